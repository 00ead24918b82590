//! What a user has under way to one peer: the window, the retry timer and the receipts to send.
//!
//! None of it is stored. A new channel has a new epoch and starts again from the head of the
//! outbox, so a sender that was set back to a backup is no different from one that restarted.

mod congestion;
mod detour;
mod negotiation;
mod table;
mod window;

use std::time::Duration;

use rand::{RngExt, rngs::StdRng};

pub use self::congestion::WINDOW;
use self::{
    congestion::CongestionWindow, detour::Detour, negotiation::Negotiation, window::Window,
};
pub(super) use self::{negotiation::Support, table::Channels};
use super::{
    Content, Kind, MessageId, Waiting,
    packet::{Letter, Receipt, Token},
    path::Path,
};
use crate::{Backoff, PathChoice, Time, limits::RECEIPTS_OWED};

/// Allows for the recipient's commit.
const GRACE: Duration = Duration::from_millis(300);
const MAX_BACKOFF: Duration = Duration::from_secs(30);
/// After this many time-outs the peer is away or the session is broken. Probing finds out which,
/// in a few bytes and without touching the ratchet or the disk.
const TRIES_PER_SESSION: u32 = 3;
/// A probe and its answer must both find a path that works, which can take a dozen tries. Probes
/// are small, so they back off more slowly than messages.
const PROBES_PER_DOUBLING: u32 = 4;
/// How often changes in the mesh may start the back-off of probes over. In a crowd the mesh
/// changes all the time.
const RESTART_INTERVAL: Duration = Duration::from_secs(600);
const RECEIPTS_PER_PACKET: usize = 128;

pub(super) struct Channel {
    epoch: u64,
    began: Time,
    last_id: u128,
    window: Window,
    congestion: CongestionWindow,
    pub negotiation: Negotiation,

    /// When to give up on what was sent. `None` means that nothing is awaited.
    deadline: Option<Time>,
    rtt: Option<Duration>,
    /// Time-outs since the back-off last started over.
    misses: u32,
    /// Whether to send only one packet for each time-out.
    stalled: bool,
    tries: u32,
    detour: Detour,
    probe: Option<Token>,
    /// Whether its probes wait their turn among those of many other absent peers.
    rationed: bool,
    /// When a change in the mesh may next start the back-off over.
    next_restart: Time,

    receipts: Vec<MessageId>,
    echo: u64,
    /// The path for receipts and offers, which moves on while the peer repeats what we have
    /// confirmed.
    reply_detour: Detour,
    /// A choice of path on which an offer has just got through.
    proven_choice: Option<PathChoice>,
    /// The revision of our name that the peer has presumably heard.
    pub name_sent: u64,
    /// Whether the peer has been seen to be no stranger.
    pub known: bool,
}

impl Channel {
    fn new(now: Time, rng: &mut StdRng) -> Self {
        Self {
            epoch: rng.random(),
            began: now,
            last_id: rng.random(),
            window: Window::default(),
            congestion: CongestionWindow::default(),
            negotiation: Negotiation::default(),
            deadline: None,
            rtt: None,
            misses: 0,
            stalled: false,
            tries: 0,
            detour: Detour::default(),
            probe: None,
            rationed: false,
            next_restart: now,
            receipts: Vec::new(),
            echo: 0,
            reply_detour: Detour::default(),
            proven_choice: None,
            name_sent: 0,
            known: false,
        }
    }

    fn is_idle(&self) -> bool {
        self.window.is_empty() && self.receipts.is_empty()
    }

    /// Names a new message. Ids count up from a random start, so that both ends add to one page of
    /// their index, where random ones would have them rewrite a page for each message.
    pub fn next_id(&mut self) -> MessageId {
        (self.rationed, self.known) = (false, true);
        self.last_id = self.last_id.wrapping_add(1);
        MessageId(self.last_id.to_be_bytes())
    }

    /// The key to read the outbox after, and how many messages to read. While nothing can be sent,
    /// the window holds one message, only to show that the outbox is not empty.
    pub fn vacancies(&self, path: Path, online: bool) -> (u64, usize) {
        let open = online && self.probe.is_none();
        self.window.vacancies(if open {
            self.congestion.messages(path)
        } else {
            1
        })
    }

    pub fn admit(&mut self, messages: Vec<Waiting>) {
        self.window.admit(messages);
        if self.window.is_empty() {
            self.stop_timer();
        }
    }

    pub fn has_output(&self, path: Path) -> bool {
        !self.receipts.is_empty() || self.next_due(path).is_some()
    }

    /// The message to start a packet with, if one may go now.
    pub fn next_due(&self, path: Path) -> Option<Waiting> {
        let paused = (self.stalled || self.probe.is_some()) && self.deadline.is_some()
            || self.negotiation.is_asking();
        if paused || self.window.in_flight() >= self.congestion.bytes(path) {
            return None;
        }
        self.next_unsent()
    }

    /// The message to go on with. A packet that has been started is filled whatever the window,
    /// or each small receipt would make room for only another small packet.
    pub fn next_unsent(&self) -> Option<Waiting> {
        self.window.next_unsent()
    }

    /// Numbers the next unsent message, and counts it as on the wire with `overhead` bytes more.
    pub fn transmit(&mut self, content: Content, overhead: usize, now: Time) -> Option<Letter> {
        let (id, sequence, floor) = self.window.transmit(content.size() + overhead)?;
        Some(Letter {
            id,
            epoch: self.epoch,
            sequence,
            floor,
            stamp: self.stamp(now),
            content,
        })
    }

    fn stamp(&self, now: Time) -> u64 {
        u64::try_from((now - self.began).as_millis()).unwrap_or(0)
    }

    /// A ping, which every release answers with a packet that shows its features. The ping has an
    /// epoch of its own, so it takes no place among the messages.
    pub fn query_features(&mut self, now: Time) -> Letter {
        self.negotiation.ask();
        Letter {
            id: self.query_id(),
            epoch: !self.epoch,
            sequence: self.negotiation.answered,
            floor: self.negotiation.answered,
            stamp: self.stamp(now),
            content: Content::of(Kind::PING, &()),
        }
    }

    /// It stays the same until the query is answered, so that even a late receipt counts.
    fn query_id(&self) -> MessageId {
        let id = u128::from(self.epoch) << 64 | u128::from(self.negotiation.answered);
        MessageId(id.to_be_bytes())
    }

    /// Whether messages must wait for a new session.
    pub fn needs_session(&self) -> bool {
        self.tries >= TRIES_PER_SESSION
    }

    /// The token to probe with. It stays the same, so that even a very late answer counts.
    pub fn start_probing(&mut self, rng: &mut StdRng) -> Token {
        self.window.shrink();
        *self.probe.get_or_insert_with(|| rng.random())
    }

    pub fn probe_token(&self) -> Option<Token> {
        self.probe
    }

    pub fn is_stalled(&self) -> bool {
        self.stalled
    }

    /// The path for the next packet.
    pub fn choice(&self, has_receipt: bool) -> PathChoice {
        match has_receipt {
            true => self.detour.choice().combine(self.reply_choice()),
            false => self.detour.choice(),
        }
    }

    pub fn reply_choice(&self) -> PathChoice {
        self.reply_detour.choice()
    }

    /// The peer took up an offer, so its first receipt had best go the same way.
    pub fn offer_arrived(&mut self, choice: PathChoice) {
        self.proven_choice = Some(choice);
    }

    /// Starts the timer, unless it is running or nothing is awaited.
    pub fn arm(&mut self, now: Time, path: Path, rng: &mut StdRng) {
        let asking = self.probe.is_some() || self.negotiation.is_asking();
        if self.deadline.is_none() && (self.window.in_flight() > 0 || asking) {
            // Jitter keeps the senders who lost one relay from retrying in step.
            let jitter = rng.random_range(0.9..=1.0);
            self.deadline = Some(now + self.timeout(path).mul_f64(jitter));
        }
    }

    fn timeout(&self, path: Path) -> Duration {
        let rtt = self.rtt.unwrap_or_default().max(path.rtt).min(MAX_BACKOFF);
        let first = rtt * 2 + GRACE;
        let doublings = match self.probe {
            Some(_) => self.misses / PROBES_PER_DOUBLING,
            None => self.misses,
        };
        Backoff::new(first, MAX_BACKOFF).nth(doublings).max(first)
            + path.transfer(self.window.in_flight())
    }

    fn handle_timeout(&mut self) {
        self.misses = self.misses.saturating_add(1);
        self.tries = self.tries.saturating_add(1);
        self.detour.missed();
        self.congestion = CongestionWindow::default();
        self.stalled = true;
        self.rewind();
    }

    /// Takes whatever is on the wire for lost.
    fn rewind(&mut self) {
        self.window.rewind();
        self.negotiation.forget_query();
        self.deadline = None;
        self.name_sent = 0;
    }

    pub fn route_changed(&mut self) {
        self.stalled |= self.window.in_flight() > 0;
        (self.rtt, self.misses, self.rationed) = (None, 0, false);
        (self.detour, self.congestion) = Default::default();
        self.rewind();
    }

    pub fn session_changed(&mut self) {
        (self.probe, self.tries) = (None, 0);
        self.rewind();
    }

    /// The peer opened a session, which will do as well as the one that we were asking for.
    pub fn session_joined(&mut self) {
        if self.probe.is_some() {
            self.session_changed();
        }
    }

    pub fn reset_backoff(&mut self, now: Time, path: Path) {
        (self.misses, self.rationed) = (0, false);
        let soon = now + self.timeout(path);
        self.deadline = self.deadline.map(|deadline| deadline.min(soon));
    }

    /// The mesh has changed, and may now hold the peer. Returns whether the back-off starts over.
    pub fn mesh_changed(&mut self, now: Time, path: Path) -> bool {
        if self.probe.is_some() {
            if self.misses < PROBES_PER_DOUBLING || now < self.next_restart {
                return false;
            }
            self.next_restart = now + RESTART_INTERVAL;
        }
        self.reset_backoff(now, path);
        true
    }

    /// Takes a message out of the window, and says whether it was there.
    pub fn remove(&mut self, id: MessageId) -> bool {
        if !self.window.remove(id) {
            return false;
        }
        // While probing, the outbox may hold more than the window shows.
        if self.window.is_empty() && self.probe.is_none() {
            self.stop_timer();
        }
        true
    }

    fn stop_timer(&mut self) {
        (self.deadline, self.probe) = (None, None);
        self.negotiation.forget_query();
        (self.stalled, self.misses, self.detour) = (false, 0, Detour::default());
    }

    pub fn handle_receipt(&mut self, receipt: &Receipt, now: Time, path: Path) {
        let in_flight = self.window.in_flight();
        if receipt.ids.contains(&self.query_id()) {
            self.negotiation.handle_answer();
            if in_flight == 0 {
                self.deadline = None;
                self.peer_answered(now);
            }
        }
        let head = self.window.head();
        if receipt.ids.iter().filter(|&&id| self.remove(id)).count() == 0 {
            return;
        }
        let sample = (now - self.began).saturating_sub(Duration::from_millis(receipt.echo));
        self.rtt = Some(self.rtt.map_or(sample, |rtt| (rtt * 3 + sample) / 4));
        let confirmed = in_flight - self.window.in_flight();
        self.congestion.confirm(confirmed, in_flight, sample, path);
        // The timer is the oldest message's: later receipts must not put off its retry.
        if self.stalled || head.is_some_and(|head| receipt.ids.contains(&head)) {
            self.deadline = None;
        }
        self.peer_answered(now);
    }

    fn peer_answered(&mut self, now: Time) {
        (self.probe, self.stalled) = (None, false);
        (self.misses, self.tries) = (0, 0);
        self.detour.worked(now);
    }

    /// Notes that a packet of letters was heard, and which of them are now stored. Returns whether
    /// there was room to confirm them all.
    pub fn queue_receipts(
        &mut self,
        ids: Vec<MessageId>,
        echo: u64,
        repeating: bool,
        now: Time,
    ) -> bool {
        // A receipt that finds no room is as good as lost: the sender will ask again.
        let room = RECEIPTS_OWED.most - self.receipts.len();
        let fits = ids.len() <= room;
        self.receipts.extend(ids.into_iter().take(room));
        self.echo = echo;
        if let Some(choice) = self.proven_choice.take() {
            self.reply_detour = Detour::new(choice);
        } else if repeating {
            self.reply_detour.missed();
        }
        if repeating {
            self.name_sent = 0;
        }
        self.reply_detour.worked(now);
        fits
    }

    pub fn next_receipt(&mut self) -> Option<Receipt> {
        let count = self.receipts.len().min(RECEIPTS_PER_PACKET);
        (count > 0).then(|| Receipt {
            echo: self.echo,
            ids: self.receipts.drain(..count).collect(),
        })
    }

    /// Drops the receipts that there was no session to send on.
    pub fn drop_receipts(&mut self) {
        self.receipts.clear();
    }
}
