//! Reading the state from the node.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use hopweave::{Error, Page};

use super::Session;
use crate::chat::{
    people::Room,
    state::{Notice, Pane},
};

/// How many of the latest conversations are listed. `/add` opens any other.
const CONVERSATIONS: usize = 200;
/// How many of the latest broadcasts are searched for strangers' names.
const BROADCASTS: usize = 200;

impl Session {
    /// Brings the state up to date. What cannot be read is tried again the next time.
    pub async fn refresh(&mut self) {
        if let Err(error) = self.read().await {
            self.state.notice = Some(Notice::Error(error.to_string()));
        }
        let state = &mut self.state;
        if state.pane == Pane::Talk && state.timeline.is_following() {
            state.people.unread.remove(&state.room);
        }
    }

    async fn read(&mut self) -> Result<(), Error> {
        let routes = self.node.routes().await?.into_iter();
        let in_use = routes.filter(|route| route.in_use);
        self.state.people.routes = in_use.map(|route| (route.to, route)).collect();
        self.state.links.all = self.node.links();
        if self.state.stale {
            self.state.links.peers = self.node.peers().await?;
            self.read_timeline().await?;
            self.read_people().await?;
            self.state.stale = false;
        }
        Ok(())
    }

    async fn read_timeline(&mut self) -> Result<(), Error> {
        let (user, timeline) = (self.node.user(), &mut self.state.timeline);
        let page = timeline.page();
        // If the read fails, another room's messages must not be left under this one's name.
        let entries = &mut timeline.entries;
        entries.clear();
        match self.state.room {
            Room::Public => {
                entries.extend(user.broadcasts(page).await?.into_iter().map(From::from))
            }
            Room::Private(peer) => {
                entries.extend(user.history(peer, page).await?.into_iter().map(From::from));
            }
        }
        let moving = user.transfers().await?;
        let moving: HashSet<_> = moving.iter().map(|file| (file.peer, file.id)).collect();
        timeline.progress.retain(|file, _| moving.contains(file));
        Ok(())
    }

    async fn read_people(&mut self) -> Result<(), Error> {
        let (user, people) = (self.node.user(), &mut self.state.people);
        let (conversations, contacts, blocked, broadcasts) = tokio::try_join!(
            user.conversations(Page::last(CONVERSATIONS)),
            user.contacts(),
            user.blocked(),
            user.broadcasts(Page::last(BROADCASTS)),
        )?;
        let correspondents = Vec::from_iter(conversations.iter().rev().map(|last| last.peer));
        let asked = [&correspondents[..], &[user.id()]].concat();
        let told = try_join_all(asked.iter().map(|&id| user.name_of(id))).await?;

        let heard = broadcasts.into_iter().map(|it| (it.from, it.name));
        let names = heard
            .filter(|&(id, _)| id != user.id())
            .chain(contacts.iter().map(|it| (it.id, it.name.clone())))
            .chain(asked.into_iter().zip(told));
        people.names = names.filter_map(|(id, name)| Some((id, name?))).collect();
        people.known = correspondents;
        people.known.extend(contacts.iter().map(|it| it.id));
        people.blocked = blocked;
        people.forget_unlisted();
        Ok(())
    }
}
