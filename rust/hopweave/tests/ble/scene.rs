use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use hopweave::{
    Builder, Event, Page,
    link::{
        LinkState,
        ble::sim::{Activity, Quirk, Room},
    },
};
use tokio::time::{Instant, sleep};

use crate::support::Device;

pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const PLATFORMS: [&[Quirk]; 3] = [Quirk::ANDROID, Quirk::IOS, Quirk::BLUEZ];

pub fn with_radio(builder: Builder, room: &Room, name: &str) -> Builder {
    builder.ble(true).radio(room.radio(name))
}

pub async fn phone(room: &Room, name: &str) -> Device {
    Device::start(|builder| with_radio(builder, room, name)).await
}

/// Phones called "a" and "b".
pub async fn pair(room: &Room) -> (Device, Device) {
    (phone(room, "a").await, phone(room, "b").await)
}

/// Phones whose names are these numbers.
pub async fn phones(room: &Room, numbers: impl IntoIterator<Item = usize>) -> Vec<Device> {
    let mut phones = Vec::new();
    for number in numbers {
        phones.push(phone(room, &number.to_string()).await);
    }
    phones
}

/// Waits until a condition holds, and returns how long that took.
pub async fn within(limit: Duration, mut holds: impl AsyncFnMut() -> bool) -> Duration {
    let start = Instant::now();
    while !holds().await {
        assert!(start.elapsed() < limit, "not within {limit:?}");
        sleep(SECOND / 4).await;
    }
    start.elapsed()
}

pub async fn all_have_routes_to_all(phones: &[Device]) -> bool {
    for phone in phones {
        let routes = phone.routes().await.unwrap();
        let reaches = |other: &Device| routes.iter().any(|route| route.to == other.id());
        if !phones.iter().all(|it| it.id() == phone.id() || reaches(it)) {
            return false;
        }
    }
    true
}

pub async fn ble_becomes(device: &Device, state: LinkState) {
    let is_ble = |event: &Event| matches!(event, Event::LinkChanged(it) if it.module == "ble" && it.state == state);
    device.wait_for(is_ble).await;
}

pub async fn receives(device: &Device, text: &str) {
    (device.wait_for(|event| matches!(event, Event::Message(it) if it.text() == Some(text)))).await;
}

pub async fn texts(device: &Device, with: &Device) -> Vec<String> {
    let history = device.history(with.id(), Page::last(500)).await.unwrap();
    Vec::from_iter(history.iter().map(|it| it.text().unwrap().to_owned()))
}

/// All that the radios in a room do from now on.
pub struct Log(Arc<Mutex<Vec<(Instant, String, Activity)>>>);

impl Log {
    pub fn of(room: &Room) -> Self {
        let log = Self(Arc::default());
        let entries = log.0.clone();
        room.observe(move |name, activity| {
            let entry = (Instant::now(), name.to_owned(), activity.clone());
            entries.lock().unwrap().push(entry);
        });
        log
    }

    pub fn pick<T>(&self, pick: impl Fn(&str, &Activity) -> Option<T>) -> Vec<(Instant, T)> {
        let entries = self.0.lock().unwrap();
        Vec::from_iter(
            entries
                .iter()
                .filter_map(|(at, name, it)| Some((*at, pick(name, it)?))),
        )
    }

    pub fn times(&self, wanted: impl Fn(&str, &Activity) -> bool) -> Vec<Instant> {
        let picked = self.pick(|name, activity| wanted(name, activity).then_some(()));
        picked.into_iter().map(|(at, ())| at).collect()
    }

    pub fn connections(&self) -> Vec<Instant> {
        self.times(|_, it| matches!(it, Activity::Connected(_)))
    }

    /// The bytes that the chosen senders sent to the chosen receivers, with ATT's headers.
    pub fn bytes(&self, chosen: impl Fn(&str, &str) -> bool) -> usize {
        let sizes = self.pick(|from, activity| match activity {
            Activity::Sent(to, value) if chosen(from, to) => Some(value.len() + 3),
            _ => None,
        });
        sizes.into_iter().map(|(_, size)| size).sum()
    }
}
