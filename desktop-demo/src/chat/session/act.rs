//! Carrying commands out.

use anyhow::{Context, Result, bail, ensure};
use hopweave::{FileState, Id, Invite, Message};

use super::Session;
use crate::chat::{
    command::{ChatCommand, Decision},
    people::Room,
    state::Pane,
    timeline,
};

impl Session {
    /// Carries a command out, and gives a remark if the screen would not show that it worked.
    pub(super) async fn act(&mut self, command: ChatCommand) -> Result<Option<String>> {
        let (node, user) = (&self.node, self.node.user());
        match command {
            ChatCommand::Say(text) => {
                match self.state.room {
                    Room::Public => user.broadcast(text).await?,
                    Room::Private(peer) => user.send(peer, text).await?,
                };
                self.state.open(self.state.room);
            }
            ChatCommand::Show(pane) => self.state.pane = pane,
            ChatCommand::Name(name) => {
                user.set_name(&name).await?;
                self.state.open(self.state.room);
                return Ok(Some("Others learn of it with your next message.".into()));
            }
            ChatCommand::Add(invite) => return self.add(*invite).await.map(Some),
            ChatCommand::Invite(addresses) => {
                let addresses = Vec::from_iter(addresses.iter().map(String::as_str));
                self.state.invite = Some(user.invite(&addresses).await?);
                self.state.pane = Pane::Invite;
            }
            ChatCommand::Offer(path) => {
                let offered = user.send_file(self.peer()?, &path).await;
                offered.with_context(|| path.display().to_string())?;
                self.state.open(self.state.room);
            }
            ChatCommand::Decide(decision, code) => self.decide(decision, &code).await?,
            ChatCommand::Block(true) => user.block(self.peer()?).await?,
            ChatCommand::Block(false) => user.unblock(self.peer()?).await?,
            ChatCommand::Switch(module, on) => self.switch(module, on)?,
            ChatCommand::Dial(address) => {
                node.add_peer(address.clone()).await?;
                return Ok(Some(format!(
                    "{address} is dialled whenever the Internet link is on."
                )));
            }
            ChatCommand::Undial(address) => {
                let known = self.state.links.peers.contains(&address);
                ensure!(
                    known,
                    "that peer is not remembered: F4 lists those that are"
                );
                node.remove_peer(&address).await?;
                return Ok(Some(format!("No longer dialling {address}.")));
            }
            ChatCommand::Quit => self.state.quitting = true,
        }
        Ok(None)
    }

    /// Whom the open room is with.
    fn peer(&self) -> Result<Id> {
        match self.state.room {
            Room::Private(peer) => Ok(peer),
            Room::Public => bail!("that needs a private conversation: Tab goes to one"),
        }
    }

    async fn add(&mut self, invite: Invite) -> Result<String> {
        ensure!(invite.id() != self.state.me, "that is your own");
        self.node.user().add_contact(invite.clone()).await?;
        self.state.open(Room::Private(invite.id()));
        Ok(match invite.addresses().first() {
            Some(address) => format!("Added. To call the address in their invite: /dial {address}"),
            None => "Added to your contacts.".into(),
        })
    }

    async fn decide(&self, decision: Decision, code: &str) -> Result<()> {
        let (user, peer) = (self.node.user(), self.peer()?);
        let open = user.transfers().await?;
        let fits = |message: &&Message| {
            message.file.as_ref().is_some_and(|file| {
                let awaits_answer = message.from == peer && file.state == FileState::Offered;
                message.peer == peer
                    && (code.is_empty() || code == timeline::code(message.id))
                    && (decision == Decision::Cancel || awaits_answer)
            })
        };
        let mut fitting = open.iter().filter(fits);
        let id = fitting.next().context("no such file is waiting here")?.id;
        // Otherwise a second offer could slip in just before the user answers the first.
        let alone = fitting.next().is_none();
        ensure!(
            alone,
            "there are several files: add the code that is beside one"
        );
        Ok(match decision {
            Decision::Accept => user.accept_file(peer, id, &self.downloads).await,
            Decision::Decline => user.decline_file(peer, id).await,
            Decision::Cancel => user.cancel_file(peer, id).await,
        }?)
    }

    fn switch(&mut self, module: String, on: bool) -> Result<()> {
        let links = &mut self.state.links;
        let link = links.all.iter().find(|link| link.module == module);
        let link = link.context("there is no such link: F4 lists them")?;
        self.node.set_link_enabled(link.id, on)?;
        match on {
            true => links.switched_off.remove(&module),
            false => links.switched_off.insert(module),
        };
        Ok(())
    }
}
