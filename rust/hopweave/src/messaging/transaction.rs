//! What commands work on, and the one transaction in which a batch of them runs.

use std::{iter, mem};

use hopweave_proto::{
    Id,
    content::{ContentLayer, FailureReason},
    mail::{self, Account, Now, Pair, Standing, Store as _},
    sign::Keypair,
};

use super::OpenFiles;
use crate::{
    error::Fault,
    store::{
        Store, events, history,
        peers::{self, Mark},
    },
};

pub(super) type Mail = mail::Mail<Store, ContentLayer>;

/// What messaging asks of the mesh. Each request follows the commit that it depends on.
#[derive(Debug)]
pub(crate) enum ToMesh {
    /// Carry this.
    Mail(mail::Output),
    /// A user was added.
    Host(Keypair),
    /// A user was removed.
    Unhost(Id),
    /// Whether any user now blocks this id.
    Blocked(Id, bool),
}

/// What a transaction lets out once it is committed.
#[derive(Default)]
pub(super) struct Effects {
    pub to_mesh: Vec<ToMesh>,
    /// Peers who are no strangers from now on.
    pub known: Vec<Id>,
    pub latest_event: u64,
    /// Whether it wrote anything, which shows that the disk works.
    pub wrote: bool,
    deleted_history: bool,
}

/// The protocols and the store, with the effects that wait for the commit.
pub(crate) struct Transaction {
    pub mail: Mail,
    pub open_files: OpenFiles,
    effects: Effects,
    /// Whether memory holds changes that the store rolled back.
    stale: bool,
}

impl Transaction {
    pub(super) fn new(mut mail: Mail) -> Result<Self, Fault> {
        mail.files().resume()?;
        let mut transaction = Self {
            mail,
            open_files: OpenFiles::default(),
            effects: Effects::default(),
            stale: false,
        };
        transaction.update_open_files();
        Ok(transaction)
    }

    /// Runs `work` and whatever has fallen due, and commits them or rolls both back.
    pub(super) fn run(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Fault>,
    ) -> Result<Effects, Fault> {
        self.try_run(work).inspect_err(|_| {
            self.stale = true;
            // If this fails too, the next transaction tries again before it does anything.
            let _ = self.recover();
        })
    }

    fn try_run(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Fault>,
    ) -> Result<Effects, Fault> {
        self.recover()?;
        let writes_before = self.mail.store().writes();
        self.mail.store().begin()?;
        work(self)?;
        self.mail.handle_timeout()?;
        self.effects.latest_event = events::latest(self.mail.store())?;
        self.mail.store().commit()?;

        self.update_open_files();
        let mut effects = mem::take(&mut self.effects);
        effects.wrote = self.mail.store().writes() > writes_before;
        let packets = iter::from_fn(|| self.mail.poll_output());
        effects.to_mesh.extend(packets.map(ToMesh::Mail));
        Ok(effects)
    }

    fn update_open_files(&mut self) {
        let (content, _) = self.mail.upper_mut();
        while let Some(event) = content.files.poll_output() {
            self.open_files.handle_event(event);
        }
        if self.effects.deleted_history {
            self.open_files.request_pruning();
        }
    }

    fn recover(&mut self) -> Result<(), Fault> {
        if self.stale {
            self.effects = Effects::default();
            self.mail.store().roll_back()?;
            self.mail.reload()?;
            self.stale = false;
        }
        Ok(())
    }

    /// Saves the clock if anything depends on it, and closes the store.
    pub(super) fn close(mut self, now: Now) -> Result<(), Fault> {
        self.recover()?;
        self.mail.handle_time(now);
        if self.mail.poll_timeout().is_some() {
            self.mail.save_clock()?;
        }
        Ok(())
    }

    /// Notes that the user has written to a peer or made them a contact.
    pub(super) fn became_known(&mut self, pair: Pair) {
        self.effects.known.push(pair.peer);
    }

    pub(super) fn add_user(&mut self, account: Account) -> Result<(), Fault> {
        let keypair = account.keypair.clone();
        self.mail.host(account)?;
        self.effects.to_mesh.push(ToMesh::Host(keypair));
        Ok(())
    }

    pub(super) fn remove_user(&mut self, user: Id) -> Result<(), Fault> {
        let blocked = peers::blocked_by(self.mail.store(), user)?;
        self.mail.files().remove_user(user)?;
        self.mail.unhost(user)?;
        self.effects.deleted_history = true;
        self.effects.to_mesh.push(ToMesh::Unhost(user));
        blocked.into_iter().try_for_each(|id| self.report_block(id))
    }

    pub(super) fn mark(&mut self, pair: Pair, mark: Mark, on: bool) -> Result<(), Fault> {
        peers::mark(self.mail.store(), pair, mark, on)?;
        match mark {
            Mark::Contact if on => self.became_known(pair),
            Mark::Blocked if on => self.mail.handle_blocked(pair)?,
            _ => {}
        }
        if mark == Mark::Blocked {
            self.report_block(pair.peer)?;
        }
        self.retry_local_sender(pair);
        Ok(())
    }

    pub(super) fn delete_history(&mut self, pair: Pair) -> Result<(), Fault> {
        self.mail.files().fail_all(pair, FailureReason::Cancelled)?;
        history::delete(self.mail.store(), pair)?;
        self.effects.deleted_history = true;
        self.mail.reset(pair);
        self.retry_local_sender(pair);
        Ok(())
    }

    /// If the peer is a user of this node, there may now be room for what was refused from them.
    fn retry_local_sender(&mut self, pair: Pair) {
        self.mail.reset(pair.reversed());
    }

    fn report_block(&mut self, id: Id) -> Result<(), Fault> {
        let blocked = self.mail.store().standing_with_any(id)? == Standing::Blocked;
        self.effects.to_mesh.push(ToMesh::Blocked(id, blocked));
        Ok(())
    }
}
