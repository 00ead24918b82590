//! What strangers can make a store hold.

use std::time::Duration;

use hopweave_proto::{
    Id, Port, Time,
    content::{ContentLayer, files::Offer},
    limits::{self, Refusals},
    mail::{
        self, Account, Content, DEFAULT_LIFETIME, Kind, Mail, MessageId, Name, Now, Output, Pair,
        UpperLayer,
        memory::{MemoryMail, MemoryStore, ModelRatchet},
    },
    sign::Keypair,
    wire,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{Rig, open};
use crate::{
    Page,
    store::{
        Store,
        connection::PAGE,
        history,
        peers::{self, Mark},
    },
};

fn number(store: &Store, sql: &str) -> u64 {
    store.cell(sql, ()).unwrap().unwrap()
}

fn disk(store: &Store) -> u64 {
    number(store, "PRAGMA page_count") * PAGE
}

#[test]
fn a_strangers_messages_take_no_more_disk_than_they_are_charged() {
    let offer = wire::encode(&Offer {
        size: 0,
        lifetime: 60,
        name: String::new(),
    });
    // The least, sizes that leave the most of a page empty, and offers of files.
    for (kind, bodies, new_senders) in [
        (Kind::MESSAGE, vec![vec![]], false),
        (Kind::MESSAGE, vec![vec![]], true),
        (Kind::MESSAGE, vec![vec![0; 1300]], false),
        (Kind::MESSAGE, vec![vec![0; 2000]], false),
        (Kind::MESSAGE, vec![vec![0; 3950], vec![0; 100]], false),
        (Kind::MESSAGE, vec![vec![0; 6100]], false),
        (Kind::FILE, vec![offer], false),
    ] {
        let (mut store, user, _dir) = open();
        let (empty, mut rng) = (disk(&store), StdRng::seed_from_u64(0));
        store.quotas.stranger_bytes.most = if kind == Kind::FILE { 140_000 } else { 500_000 };
        let mut peer = Id::from_bytes([1; 32]);
        for (n, body) in bodies.iter().cycle().enumerate() {
            let content = Content {
                conversation: n.to_string(),
                body: body.clone().into(),
                kind,
                ..Content::default()
            };
            if new_senders {
                peer = Id::from_bytes(rng.random());
            }
            let id = MessageId::from_bytes(rng.random());
            if !store.receive(Pair { user, peer }, id, &content) {
                break;
            }
        }
        let (taken, quota) = (
            disk(&store) - empty,
            store.quotas.stranger_bytes.most as u64,
        );
        let size = bodies[0].len();
        assert!(
            quota / 5 < taken && taken <= quota,
            "{taken} with bodies of {size}"
        );
    }
}

fn at(time: Time) -> Now {
    Now { time, wall: 0 }
}

/// Someone with a name, in a node of their own.
fn newcomer(seed: u64) -> (Id, MemoryMail) {
    let keypair = Keypair::from_seed(&StdRng::seed_from_u64(seed).random());
    let (id, text) = (keypair.id(), "n".repeat(limits::DISPLAY_NAME.most));
    let (store, rng) = (MemoryStore::default(), StdRng::seed_from_u64(seed));
    let (ratchet, refusals) = (Box::new(ModelRatchet), Refusals::default());
    let mut mail = MemoryMail::new(store, ratchet, rng, true, at(Time::ZERO), &refusals).unwrap();
    mail.handle_online(true);
    mail.host(Account::new(keypair, Name { revision: 1, text }))
        .unwrap();
    (id, mail)
}

/// Carries what one end has to send, and returns whether there was anything.
fn carry<A: mail::Store, B: mail::Store>(
    from: &mut Mail<A, impl UpperLayer<A>>,
    into: &mut Mail<B, impl UpperLayer<B>>,
) -> bool {
    assert!(from.handle_timeout().is_ok());
    let mut any = false;
    while let Some(Output::Packet {
        from, to, payload, ..
    }) = from.poll_output()
    {
        any = true;
        assert!(
            into.handle_packet(Some(Port(1)), from, to, &payload)
                .is_ok()
        );
    }
    any
}

fn write((user, sender): &mut (Id, MemoryMail), peer: Id, node: &mut Mail<Store, ContentLayer>) {
    let pair = Pair { user: *user, peer };
    sender
        .send(pair, Content::default(), DEFAULT_LIFETIME)
        .unwrap();
    while carry(sender, node) && carry(node, sender) {}
}

#[test]
fn ten_thousand_strangers_stay_within_the_limits_and_a_contacts_messages_arrive() {
    const CROWD: u64 = 10_000;
    const QUOTA: u64 = 4 << 20;
    let (mut store, user, _dir) = open();
    let mut contact = newcomer(0);
    let friends = Pair {
        user,
        peer: contact.0,
    };
    peers::mark(&store, friends, Mark::Contact, true).unwrap();
    store.quotas.stranger_bytes.most = QUOTA as usize;
    let (empty, refusals) = (disk(&store), store.refusals.clone());
    let Rig(mut node) = store;
    node.handle_online(true);

    for n in 1..=CROWD {
        // As fast as the node gives out prekeys.
        node.handle_time(at(Time::ZERO + Duration::from_millis(20 * n)));
        write(&mut newcomer(n), user, &mut node);
        if n % 2000 == 0 {
            write(&mut contact, user, &mut node);
        }
    }

    let store = node.store();
    assert_eq!(
        history::page(store, friends, &Page::last(9)).unwrap().len(),
        5
    );
    let rows = |table| number(store, &format!("SELECT count(*) FROM {table}"));
    let stored = CROWD - refusals.of(limits::STRANGER_DISK);
    assert!((2000..3000).contains(&stored), "{stored}");
    assert_eq!(["peers", "conversations"].map(rows), [stored + 1; 2]);
    assert_eq!(["messages", "events"].map(rows), [stored + 5; 2]);
    assert_eq!(rows("sessions"), limits::STRANGER_SESSIONS.most as u64 + 1);
    assert!(disk(store) - empty < QUOTA);
    // Each stranger has an entry in these tables in memory, so all but the last must have gone.
    for table in [limits::IDLE_PEERS, limits::SENDER_EPOCHS] {
        assert!(
            refusals.of(table) >= CROWD - table.most as u64,
            "{}",
            table.name()
        );
    }
}
