//! Who is in range of whom, and the connections between them.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    quirk::Quirk,
    station::{Event, Station},
};
use crate::{
    link::{LinkFault, TransmitError, ble::radio::Report},
    lock::Lock,
};

const ADVERT_INTERVAL: Duration = Duration::from_millis(250);

/// Connecting, agreeing the MTU, discovering the service and subscribing.
const CONNECT_TIME: Duration = Duration::from_millis(600);
const SUPERVISION_TIMEOUT: Duration = Duration::from_secs(4);
const ATT_HEADER: usize = 3;

pub(super) const CENTRAL: usize = 0;
pub(super) const PERIPHERAL: usize = 1;

/// Something that a radio did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// It began to advertise this tag.
    Advertised(String),
    /// It started or stopped scanning.
    Scanning(bool),
    /// It began to dial.
    Dialled,
    /// It connected to the radio of this name.
    Connected(String),
    /// It sent a value to the radio of this name.
    Sent(String, Vec<u8>),
}

type Observer = dyn Fn(&str, &Activity) + Send + Sync;

#[derive(Clone, PartialEq)]
struct End {
    name: String,
    address: String,
}

#[derive(Clone)]
pub(super) struct Connection {
    ends: [End; 2],
    mtu: u16,
}

impl Connection {
    pub fn has(&self, name: &str) -> bool {
        self.ends.iter().any(|end| end.name == name)
    }

    /// Whether `name` has this role, and knows the other end by `address`.
    fn is(&self, name: &str, role: usize, address: &str) -> bool {
        self.ends[role].name == name && self.ends[1 - role].address == address
    }

    fn other(&self, name: &str) -> &End {
        &self.ends[usize::from(self.ends[CENTRAL].name == name)]
    }
}

pub(super) struct World {
    pub mtu: u16,
    pub rate: u32,
    pub delay: Duration,
    pub jitter: Duration,
    pub loss: f64,
    pub max_connections: usize,
    pub observer: Option<Arc<Observer>>,
    /// What the observer has yet to be told.
    log: Vec<(String, Activity)>,
    connections: BTreeMap<u64, Connection>,
    connections_made: u64,
    stations: BTreeMap<String, Station>,
    all_in_range: bool,
    /// For each radio, those to which `all_in_range` does not apply.
    exceptions: Relation,
    /// For each radio, those whose adverts it does not see.
    hidden: Relation,
    random: StdRng,
}

#[derive(Default)]
struct Relation(BTreeMap<String, BTreeSet<String>>);

impl Relation {
    fn holds(&self, a: &str, b: &str) -> bool {
        self.0.get(a).is_some_and(|others| others.contains(b))
    }

    fn set(&mut self, a: &str, b: &str, holds: bool) {
        let others = self.0.entry(a.into()).or_default();
        others.retain(|other| other != b);
        others.extend(holds.then(|| b.into()));
    }
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self {
            mtu: 185,
            rate: 5_000,
            delay: Duration::from_millis(30),
            jitter: Duration::ZERO,
            loss: 0.0,
            max_connections: 8,
            observer: None,
            log: Vec::new(),
            connections: BTreeMap::new(),
            connections_made: 0,
            stations: BTreeMap::new(),
            all_in_range: true,
            exceptions: Relation::default(),
            hidden: Relation::default(),
            random: StdRng::seed_from_u64(seed),
        }
    }

    /// Acts on the world, and then unlocks it and tells the observer, who may call the room.
    pub fn with<T>(world: &Lock<Self>, act: impl FnOnce(&mut Self) -> T) -> T {
        let mut world = world.lock();
        let result = act(&mut world);
        let (log, observer) = (std::mem::take(&mut world.log), world.observer.clone());
        drop(world);
        if let Some(observer) = observer {
            for (name, activity) in &log {
                observer(name, activity);
            }
        }
        result
    }

    pub fn station(&mut self, name: &str) -> &mut Station {
        self.stations.entry(name.into()).or_insert_with(|| {
            let mut station = Station::default();
            station.address = new_address(&mut self.random);
            station
        })
    }

    /// The central and peripheral of each radio link. Two roles at one pair of addresses share one.
    pub fn links(&self) -> Vec<(String, String)> {
        let mut links = Vec::<&[End; 2]>::new();
        for Connection { ends, .. } in self.connections.values() {
            if !links
                .iter()
                .any(|it| it.iter().all(|end| ends.contains(end)))
            {
                links.push(ends);
            }
        }
        Vec::from_iter(links.iter().map(|[a, b]| (a.name.clone(), b.name.clone())))
    }

    pub fn rotate_address(&mut self, name: &str) {
        self.station(name).address = new_address(&mut self.random);
    }

    pub fn set_sees(&mut self, scanner: &str, advertiser: &str, sees: bool) {
        self.hidden.set(scanner, advertiser, !sees);
    }

    fn in_range(&self, a: &str, b: &str) -> bool {
        a != b && self.all_in_range != self.exceptions.holds(a, b)
    }

    /// Sets the range of one pair, or of all.
    pub fn set_range(&mut self, pair: Option<(&str, &str)>, in_range: bool) {
        if let Some((a, b)) = pair {
            self.exceptions.set(a, b, in_range != self.all_in_range);
            self.exceptions.set(b, a, in_range != self.all_in_range);
        } else {
            (self.all_in_range, self.exceptions) = (in_range, Relation::default());
        }
        for (number, Connection { ends: [a, b], .. }) in self.connections.clone() {
            if !self.in_range(&a.name, &b.name) {
                (self.station(&a.name)).schedule(SUPERVISION_TIMEOUT, Event::Supervise(number));
            }
        }
    }

    pub fn set_adapter(&mut self, name: &str, state: Result<(), LinkFault>) {
        if state.is_err() {
            self.silence(name);
        }
        let station = self.station(name);
        station.fault = state.err();
        station.report_state();
    }

    pub fn silence(&mut self, name: &str) {
        self.end(Some(name), |connection| connection.has(name));
        self.station(name).clear();
    }

    /// Ends the chosen connections, and tells each end but the one that did it.
    pub fn end(&mut self, by: Option<&str>, chosen: impl Fn(&Connection) -> bool) {
        let ended = self.connections.values().filter(|it| chosen(it));
        let ended = Vec::from_iter(ended.map(|it| it.ends.clone()));
        self.connections.retain(|_, it| !chosen(it));
        for [a, b] in &ended {
            for (end, other) in [(a, b), (b, a)] {
                if by != Some(&end.name) {
                    (self.station(&end.name)).report(Report::Disconnected(other.address.clone()));
                }
            }
        }
    }

    pub fn advertise(&mut self, name: &str, tag: &str) {
        if self.station(name).has(Quirk::CentralOnly) {
            let fault = LinkFault::off("this radio is only a central");
            return self.station(name).report(Report::AdvertFailed(fault));
        }
        if self.station(name).has(Quirk::ChangingAddress) {
            self.rotate_address(name);
        }
        self.station(name).tag = Some(tag.into());
        self.log
            .push((name.into(), Activity::Advertised(tag.into())));
    }

    pub fn scan(&mut self, name: &str, on: bool) {
        let first = ADVERT_INTERVAL.mul_f64(self.random.random());
        self.station(name).set_scan(on);
        self.station(name).schedule(first, Event::Listen);
        self.log.push((name.into(), Activity::Scanning(on)));
    }

    pub fn connect(&mut self, name: &str, address: &str) {
        self.station(name).set_dial(Some(address));
        self.station(name).schedule(CONNECT_TIME, Event::Answer);
        self.log.push((name.into(), Activity::Dialled));
    }

    pub fn disconnect(&mut self, name: &str, address: &str) {
        let station = self.station(name);
        if station.dial.as_deref() == Some(address) {
            station.set_dial(None);
        }
        let hangs_up = !station.has(Quirk::CannotHangUp);
        self.end(Some(name), |it| {
            it.is(name, CENTRAL, address) || hangs_up && it.is(name, PERIPHERAL, address)
        });
    }

    pub fn send(
        &mut self,
        name: &str,
        role: usize,
        address: &str,
        value: &[u8],
    ) -> Result<(), TransmitError> {
        let to_all = role == PERIPHERAL && self.station(name).has(Quirk::NotifiesAll);
        let chosen =
            |it: &Connection| it.is(name, role, address) || to_all && it.ends[role].name == name;
        let targets: Vec<_> = (self.connections.iter())
            .filter(|(_, it)| chosen(it))
            .map(|(&number, it)| (number, it.ends[1 - role].name.clone(), it.mtu))
            .collect();
        if targets.is_empty() {
            return Err(TransmitError::Unreachable);
        }
        let size = value.len() + ATT_HEADER;
        let airtime = Duration::from_secs((size * targets.len()) as u64) / self.rate;
        let leaves = self.station(name).occupy(airtime)?;
        for (number, to, mtu) in targets {
            let lost = self.random.random::<f64>() < self.loss;
            if size <= mtu.into() && self.in_range(name, &to) && !lost {
                let after = leaves + self.delay + self.jitter.mul_f64(self.random.random());
                (self.station(&to)).schedule(after, Event::Arrive(number, value.to_vec()));
            }
            self.log
                .push((name.into(), Activity::Sent(to, value.to_vec())));
        }
        Ok(())
    }

    /// Applies an event to a station, and returns any report that is due at once.
    pub fn play(&mut self, name: &str, event: Event) -> Option<Report> {
        match event {
            Event::Report(report) => return Some(report),
            Event::Arrive(number, value) => {
                let address = self.connections.get(&number)?.other(name).address.clone();
                return Some(Report::Received(address, value));
            }
            Event::Listen => self.listen(name)?,
            Event::Answer => return self.answer(name),
            Event::Supervise(number) => {
                let peer = self.connections.get(&number)?.other(name).name.clone();
                if !self.in_range(name, &peer) {
                    self.end(None, |it| it.has(name) && it.has(&peer));
                }
            }
        }
        None
    }

    /// The stations in range that advertise, with their names and tags.
    fn advertisers(&self, near: &str) -> impl Iterator<Item = (&String, &Station, &String)> {
        let in_range = (self.stations.iter()).filter(move |(name, _)| self.in_range(near, name));
        in_range.filter_map(|(name, station)| Some((name, station, station.tag.as_ref()?)))
    }

    fn listen(&mut self, name: &str) -> Option<()> {
        let heard: Vec<_> = (self.advertisers(name))
            .filter(|(other, ..)| !self.hidden.holds(name, other))
            .map(|(_, it, tag)| (it.address.clone(), tag.clone(), it.has(Quirk::NoTag)))
            .collect();
        let station = self.station(name);
        station.scan.as_ref()?;
        for (address, tag, hidden) in heard {
            if (station.scan.as_mut()?).insert((address.clone(), tag.clone())) {
                station.report(Report::Found(address, (!hidden).then_some(tag), None));
            }
        }
        station.schedule(ADVERT_INTERVAL, Event::Listen);
        Some(())
    }

    /// The address that `name` has on its link to `address`, if it has such a link.
    fn address_toward(&self, name: &str, address: &str) -> Option<&String> {
        let mut roles =
            (self.connections.values()).flat_map(|it| [(it, CENTRAL), (it, PERIPHERAL)]);
        let (connection, role) = roles.find(|(it, role)| it.is(name, *role, address))?;
        Some(&connection.ends[role].address)
    }

    /// A dial to an address that nobody has hangs, as it does on a phone.
    fn answer(&mut self, name: &str) -> Option<Report> {
        let caller = self.stations.get(name)?;
        let address = caller.dial.clone()?;
        let (peer, called, _) = self.advertisers(name).find(|it| it.1.address == address)?;
        if caller.has(Quirk::CrossedDialsHang) && called.dial.as_ref() == Some(&caller.address) {
            return None;
        }
        let links = self.links();
        let is_full = |name: &str| {
            links.iter().filter(|(a, b)| a == name || b == name).count() >= self.max_connections
        };
        let (full, peer) = (is_full(name) || is_full(peer), peer.clone());
        // A controller has one link to an address. Its own dial shares that link, and the peer's
        // hangs.
        let own_address = match self.address_toward(name, &address) {
            Some(shared) => shared.clone(),
            None if caller.has(Quirk::ChangingAddress) => new_address(&mut self.random),
            None if self.address_toward(&peer, &caller.address).is_some() => return None,
            None => caller.address.clone(),
        };
        self.station(name).dial = None;
        if full {
            return Some(Report::ConnectFailed(address));
        }
        self.log
            .push((name.into(), Activity::Connected(peer.clone())));
        let ends = [(name.into(), own_address), (peer, address.clone())];
        let (ends, mtu) = (ends.map(|(name, address)| End { name, address }), self.mtu);
        self.connections_made += 1;
        (self.connections).insert(self.connections_made, Connection { ends, mtu });
        Some(Report::Connected(address, mtu))
    }
}

fn new_address(random: &mut StdRng) -> String {
    let bytes: [u8; 6] = random.random();
    bytes.map(|byte| format!("{byte:02X}")).join(":")
}
