//! A router's timers, and the order in which its protocols act on what has changed.

use super::{Output, Router, neighbours::Trouble, snake::Surroundings};
use crate::Time;

impl Router {
    /// When to call [`Router::handle_timeout`]. It may be in the past.
    pub fn poll_timeout(&self) -> Time {
        let timers = [
            self.neighbours.deadline(),
            self.tables.deadline(),
            self.tree.deadline(),
            self.snake.deadline(),
            self.publisher.deadline(),
            self.keeper.deadline(),
            self.labels.deadline(),
            self.echoes.deadline(),
            self.scouts.deadline(),
        ];
        timers.into_iter().flatten().fold(self.next_beat, Time::min)
    }

    /// Does whatever is due.
    pub fn handle_timeout(&mut self, now: Time) {
        self.cx.now = now;
        for (port, trouble) in self.neighbours.tick(&mut self.cx) {
            tracing::debug!(port = port.0, ?trouble, "a neighbour does not answer");
            match trouble {
                Trouble::Silent => self.link_changed(port),
                Trouble::Gone => self.close(port),
            }
        }
        if now >= self.next_beat {
            self.beat(now);
        }

        // Each protocol builds on the one before, and hears of its news at once.
        let tables_changed = self.tables.tick(&mut self.cx, &self.neighbours);
        let old_root = self.tree.root();
        self.tree.tick(&mut self.cx, &self.neighbours, &self.tables);
        if self.tree.take_moved() || tables_changed {
            self.snake.reconsider(now);
        }
        let around = Surroundings::new(&self.tree, &self.tables);
        self.snake.tick(&mut self.cx, around);
        let root = self.tree.root();
        if root != old_root {
            // A new sequence may mean that the root has restarted, and lost the records that it kept.
            self.publisher.restart(now);
        }
        if root.map(|root| root.key) != old_root.map(|root| root.key) {
            self.cx.emit(Output::RootChanged);
        }
        if self.snake.take_changed() {
            self.keeper.on_snake_changed(now);
        }
        self.tick_directory();
        if tables_changed {
            self.look_for_better_routes();
        }
        self.tick_labels();
        self.tick_scouts();
        self.echoes.tick(&mut self.cx);
    }

    /// The routine work, which shares one wake-up.
    fn beat(&mut self, now: Time) {
        self.next_beat = now + self.neighbours.pace().ping();
        self.neighbours.beat(&mut self.cx);
        self.tables.beat(&self.cx, &self.neighbours);
        self.resume_announcements();
        self.tree.beat(&self.cx);
        self.snake.beat(&mut self.cx);
        self.keeper.beat(now);
        self.labels.table.collect_garbage(now);
    }
}
