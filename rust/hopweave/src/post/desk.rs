//! The blocking half of the post: one batch, one transaction.

use std::mem;

use hopweave_proto::{
    Id,
    mail::{Account, Mail, Now, Pair, Standing, Store as _},
};

use super::{
    ToMesh,
    counter::{Call, Write},
    dispatch::Dispatch,
    intake::{Arrival, Envelope, Hints},
};
use crate::{
    error::{Error, Fault},
    store::{Mark, OutboxChange, Store},
};

/// All that arrived while the last batch ran.
#[derive(Default)]
pub(super) struct Batch {
    pub hints: Hints,
    pub calls: Vec<Call>,
    pub arrivals: Vec<Arrival>,
}

impl Batch {
    pub fn has_only_hints(&self) -> bool {
        self.calls.is_empty() && self.arrivals.is_empty()
    }
}

/// What a committed batch lets out.
pub(super) struct Committed {
    pub to_mesh: Vec<ToMesh>,
    pub latest_event: u64,
    pub newly_known: Vec<Id>,
    /// Whether it wrote anything, which shows that the disk works.
    pub wrote: bool,
}

/// What calls work on.
pub(crate) struct Desk {
    pub mail: Mail<Store>,
    pub dispatch: Dispatch,
    /// Changes of users and blocks, for the mesh to hear after the commit.
    news: Vec<ToMesh>,
    /// Whether memory holds changes that the store rolled back.
    stale: bool,
}

impl Desk {
    pub(super) fn new(mail: Mail<Store>, dispatch: Dispatch) -> Self {
        Self {
            mail,
            dispatch,
            news: Vec::new(),
            stale: false,
        }
    }

    /// Moves the time on and takes in hints, neither of which touches the store.
    pub(super) fn prepare(&mut self, now: Now, hints: &Hints) {
        self.mail.advance(now);
        self.mail.store_mut().age = self.mail.age();
        self.take_hints(hints);
    }

    /// Runs a batch that was prepared for. The writes that it returns have yet to be answered.
    pub(super) fn run(
        &mut self,
        mut batch: Batch,
    ) -> (Result<Committed, Error>, Vec<Box<dyn Write>>) {
        let (mut writes, mut reads) = (Vec::new(), Vec::new());
        for call in mem::take(&mut batch.calls) {
            match call {
                Call::Write(write) => writes.push(write),
                Call::Read(read) => reads.push(read),
            }
        }
        let result = self.transact(&batch, &mut writes);
        if result.is_err() {
            self.stale = true;
            // If this fails too, the next batch tries again before it does anything.
            let _ = self.recover();
        }
        reads.into_iter().for_each(|read| read(&self.mail));
        (result.map_err(Error::from), writes)
    }

    fn take_hints(&mut self, hints: &Hints) {
        if hints.went_offline {
            self.mail.set_online(false);
        }
        if hints.online == Some(true) {
            self.mail.set_online(true);
        }
        for (&id, &path) in &hints.paths {
            match path {
                Some((rtt, slow)) => self.mail.reachable(id, rtt, slow),
                None => self.mail.lost(id),
            }
        }
    }

    fn recover(&mut self) -> Result<(), Fault> {
        if self.stale {
            self.news.clear();
            self.mail.store().roll_back()?;
            self.mail.reload()?;
            self.stale = false;
        }
        Ok(())
    }

    fn transact(
        &mut self,
        batch: &Batch,
        writes: &mut [Box<dyn Write>],
    ) -> Result<Committed, Fault> {
        self.recover()?;
        let writes_before = self.mail.store().writes();
        self.mail.store().begin()?;
        for write in writes {
            write.apply(self)?;
        }
        for (envelope, payload) in &batch.arrivals {
            match *envelope {
                Envelope::Packet { via, from, to } => {
                    self.mail.handle_packet(via, from, to, payload)
                }
                Envelope::Flood(port) => self.mail.handle_flood(port, payload),
            }?;
        }
        self.mail.store().expire_files()?;
        self.flush()?;
        let latest_event = self.mail.store().latest_event()?;
        self.mail.store().commit()?;
        for news in self.mail.store().file_news.take() {
            self.dispatch.tell(news);
        }

        let mut to_mesh = mem::take(&mut self.news);
        to_mesh.extend(self.mail.take_outputs().into_iter().map(ToMesh::Mail));
        Ok(Committed {
            to_mesh,
            latest_event,
            newly_known: self.mail.store().newly_known.take(),
            wrote: self.mail.store().writes() > writes_before,
        })
    }

    /// Flushing can itself add to the outbox, when an offer passes between two local users.
    fn flush(&mut self) -> Result<(), Fault> {
        loop {
            for change in self.mail.store().outbox_changes.take() {
                match change {
                    OutboxChange::Added(pair) => self.mail.wake(pair),
                    OutboxChange::Withdrawn(pair, id) => self.mail.withdraw(pair, id),
                }
            }
            self.mail.flush()?;
            if self.mail.store().outbox_changes.borrow().is_empty() {
                return Ok(());
            }
        }
    }

    /// Saves the clock if anything depends on it, and closes the store.
    pub(super) fn close(mut self, now: Now) -> Result<(), Fault> {
        self.recover()?;
        self.mail.advance(now);
        if self.mail.deadline().is_some() {
            self.mail.save_clock()?;
        }
        Ok(())
    }

    pub(super) fn add_user(&mut self, account: Account) -> Result<(), Fault> {
        let keypair = account.keypair.clone();
        self.mail.host(account)?;
        self.news.push(ToMesh::Host(keypair));
        Ok(())
    }

    pub(super) fn remove_user(&mut self, user: Id) -> Result<(), Fault> {
        let blocked = self.mail.store().blocked_by(user)?;
        self.mail.unhost(user)?;
        self.news.push(ToMesh::Unhost(user));
        blocked.into_iter().try_for_each(|id| self.report_block(id))
    }

    pub fn mark(&mut self, pair: Pair, mark: Mark, on: bool) -> Result<(), Fault> {
        self.mail.store().mark(pair, mark, on)?;
        if let Mark::Blocked = mark {
            if on {
                self.mail.store().fail_waiting(pair)?;
                self.mail.reset(pair);
            }
            self.report_block(pair.peer)?;
        }
        self.retry_local_sender(pair);
        Ok(())
    }

    pub fn delete_history(&mut self, pair: Pair) -> Result<(), Fault> {
        self.mail.store().delete_history(pair)?;
        self.mail.reset(pair);
        self.retry_local_sender(pair);
        Ok(())
    }

    /// If the peer is a user of this node, what was refused from them may now be welcome.
    fn retry_local_sender(&mut self, pair: Pair) {
        self.mail.reset(pair.reversed());
    }

    fn report_block(&mut self, id: Id) -> Result<(), Fault> {
        let blocked = self.mail.store().standing_with_any(id)? == Standing::Blocked;
        self.news.push(ToMesh::Blocked(id, blocked));
        Ok(())
    }
}
