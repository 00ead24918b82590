//! Crowds of links with no node above them, which makes it cheap to try many.
//!
//! All their choices follow from one seed, so a run repeats. `CROWD_SEED` gives other crowds.

use std::{
    collections::BTreeSet,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use tokio::{
    sync::Notify,
    task::JoinSet,
    time::{Instant, interval, sleep},
};

use super::{
    BleLink,
    sim::{Activity, Quirk, Room},
};
use crate::{
    link::{Link, LinkFault, Listener, Polled, Receiver},
    lock::Lock,
};

const SECOND: Duration = Duration::from_secs(1);
const PLATFORMS: &[&[Quirk]] = &[Quirk::ANDROID, Quirk::IOS, Quirk::BLUEZ];

/// Stands in for a node, which polls its link and pings its neighbours.
#[derive(Default)]
struct Host {
    neighbours: Lock<BTreeSet<String>>,
    woken: Notify,
}

impl Listener for Host {
    fn receive(&self, _: &str, _: &[u8]) {}

    fn address_changed(&self, address: &str, up: bool) {
        let mut neighbours = self.neighbours.lock();
        neighbours.retain(|it| it != address);
        neighbours.extend(up.then(|| address.into()));
        assert!(neighbours.len() <= 6);
    }

    fn ready(&self) {
        self.woken.notify_one();
    }

    fn state_changed(&self, _: Result<(), LinkFault>) {}
}

async fn serve(link: BleLink) {
    let (host, mut pings) = (Arc::new(Host::default()), interval(60 * SECOND));
    link.start(Receiver(host.clone())).unwrap();
    loop {
        tokio::select! {
            biased;
            () = host.woken.notified() => link.poll(),
            _ = pings.tick() => {
                let neighbours = host.neighbours.lock().clone();
                neighbours.iter().for_each(|to| _ = link.transmit(to, b"ping"));
            }
        }
    }
}

fn seeded() -> StdRng {
    StdRng::seed_from_u64(std::env::var("CROWD_SEED").map_or(1, |seed| seed.parse().unwrap()))
}

struct Crowd {
    room: Room,
    hosts: JoinSet<()>,
}

impl Crowd {
    /// Radios that manage six connections, and are of these platforms in turn.
    fn new(count: usize, platforms: &[&[Quirk]], rng: &mut StdRng) -> Self {
        let (room, mut hosts) = (Room::new(rng.random()), JoinSet::new());
        room.set_max_connections(6);
        for (name, quirks) in names(0..count).zip(platforms.iter().cycle()) {
            let radio = room.set_quirks(&name, quirks).radio(&name);
            let mut seed = [0; 32];
            rng.fill(&mut seed);
            let link = BleLink::with_seed(radio, &Default::default(), seed);
            hosts.spawn(serve(link));
        }
        Self { room, hosts }
    }

    /// Two groups of ten that have each settled out of the other's range.
    async fn in_two_components(platforms: &[&[Quirk]]) -> Self {
        let mut crowd = Self::new(20, platforms, &mut seeded());
        for a in names(0..10) {
            names(10..20).for_each(|b| _ = crowd.room.cut(&a, &b));
        }
        crowd
            .within(300, |it| {
                it.component("0") == 10 && it.component("10") == 10
            })
            .await;
        sleep(60 * SECOND).await;
        crowd
    }

    fn neighbours(&self, name: &str) -> Vec<String> {
        let both_ways = |(a, b): (String, String)| [(a.clone(), b.clone()), (b, a)];
        let ends = self.room.connections().into_iter().flat_map(both_ways);
        ends.filter(|(a, _)| a == name).map(|(_, b)| b).collect()
    }

    /// How many are joined to this one, itself included.
    fn component(&self, name: &str) -> usize {
        let (connections, mut reached) = (self.room.connections(), vec![name]);
        let mut index = 0;
        while let Some(&member) = reached.get(index) {
            for (a, b) in connections.iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
                if a == member && !reached.contains(&b.as_str()) {
                    reached.push(b);
                }
            }
            index += 1;
        }
        reached.len()
    }

    async fn within(&mut self, seconds: u32, holds: impl Fn(&Self) -> bool) {
        let start = Instant::now();
        while !holds(self) {
            assert!(self.hosts.try_join_next().is_none());
            assert!(start.elapsed() < seconds * SECOND, "not within {seconds} s");
            sleep(SECOND).await;
        }
    }
}

fn names(numbers: Range<usize>) -> impl Iterator<Item = String> {
    numbers.map(|number| number.to_string())
}

#[tokio::test(start_paused = true)]
async fn thirty_join_and_join_again_whichever_five_leave() {
    let rng = &mut seeded();
    for round in 0..4 {
        let mut crowd = Crowd::new(30, PLATFORMS, rng);
        crowd.within(180, |it| it.component("0") == 30).await;
        sleep(10 * SECOND).await;
        let (mut leavers, own) = (Vec::from_iter(names(1..30)), crowd.neighbours("0"));
        leavers.shuffle(rng);
        match round {
            0 => leavers.sort_by_key(|it| !own.contains(it)),
            1 => leavers.sort_by_key(|it| 6 - crowd.neighbours(it).len()),
            _ => {}
        }
        for leaver in &leavers[..5] {
            names(0..30).for_each(|other| _ = crowd.room.cut(leaver, &other));
        }
        crowd.within(180, |it| it.component("0") == 25).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_crowd_keeps_to_the_cap_by_itself_and_comes_to_rest() {
    let mut crowd = Crowd::new(30, PLATFORMS, &mut seeded());
    crowd.room.set_max_connections(100);
    sleep(180 * SECOND).await;
    let changes = Arc::new(AtomicUsize::new(0));
    let counter = changes.clone();
    crowd.room.observe(move |_, it| {
        let change = matches!(it, Activity::Dialled | Activity::Advertised(_));
        counter.fetch_add(change.into(), Ordering::Relaxed);
    });
    sleep(60 * SECOND).await;
    assert!(crowd.hosts.try_join_next().is_none());
    assert_eq!(
        (changes.load(Ordering::Relaxed), crowd.component("0")),
        (0, 30)
    );
    assert!(names(0..30).all(|it| crowd.neighbours(&it).len() <= 6));
}

#[tokio::test(start_paused = true)]
async fn no_radio_starts_six_scans_in_30_s_however_often_it_dials_or_restarts() {
    let crowd = Crowd::new(8, PLATFORMS, &mut seeded());
    let starts = Arc::new(Lock::new(Vec::new()));
    let log = starts.clone();
    crowd.room.observe(move |name, it| {
        let started = name == "0" && *it == Activity::Scanning(true);
        log.lock().extend(started.then(Instant::now));
    });
    for _ in 0..40 {
        sleep(3 * SECOND).await;
        crowd
            .room
            .set_adapter("0", Err(LinkFault::off("for a moment")));
        crowd.room.set_adapter("0", Ok(()));
    }
    let starts = starts.lock();
    assert!(starts.len() > 12);
    assert!(starts.windows(6).all(|six| six[5] - six[0] > 30 * SECOND));
}

#[tokio::test(start_paused = true)]
async fn components_merge_through_their_busiest_members_of_which_only_one_sees_the_other() {
    let mut crowd = Crowd::in_two_components(PLATFORMS).await;
    // One that has six is in the next test.
    let busiest = |group| names(group).max_by_key(|it| crowd.neighbours(it).len() % 6);
    let [west, east] = [0..10, 10..20].map(|group| busiest(group).unwrap());
    crowd.room.join(&west, &east).set_sees(&west, &east, false);
    crowd.within(180, |it| it.component("0") == 20).await;
    sleep(60 * SECOND).await;
    assert_eq!(crowd.component("0"), 20);
}

#[tokio::test(start_paused = true)]
async fn two_full_hubs_that_need_every_connection_take_turns_with_each_other_and_their_leaves() {
    let mut crowd = Crowd::new(14, PLATFORMS, &mut seeded());
    crowd.room.cut_all();
    names(1..7).for_each(|leaf| _ = crowd.room.join("0", &leaf));
    names(8..14).for_each(|leaf| _ = crowd.room.join("7", &leaf));
    let apart = |it: &Crowd| it.component("0") == 7 && it.component("7") == 7;
    crowd.within(180, apart).await;
    crowd.room.join("0", "7");
    crowd.within(300, |it| it.component("0") == 12).await;
    let outcast = names(0..14).find(|it| crowd.component(it) == 1).unwrap();
    crowd.within(600, |it| it.component(&outcast) > 1).await;
}

#[tokio::test(start_paused = true)]
async fn components_merge_though_no_advert_has_a_tag() {
    let mut crowd = Crowd::in_two_components(&[&[Quirk::NoTag, Quirk::CannotHangUp]]).await;
    crowd.room.join_all();
    crowd.within(180, |it| it.component("0") == 20).await;
}
