//! More phones than any one can connect to. The link's own tests try many more crowds.

use hopweave::link::ble::sim::{Quirk, Room};
use tokio::time::sleep;

use crate::scene::*;

fn neighbours(room: &Room, number: usize) -> Vec<usize> {
    let both_ways = |(a, b): (String, String)| [[a.clone(), b.clone()], [b, a]];
    let ends = room.connections().into_iter().flat_map(both_ways);
    let ends = ends.map(|names| names.map(|name| name.parse().unwrap()));
    ends.filter(|&[a, _]| a == number).map(|[_, b]| b).collect()
}

#[tokio::test(start_paused = true)]
async fn thirty_phones_form_one_mesh_and_form_it_again_after_five_leave() {
    let room = Room::new(1);
    room.set_max_connections(6);
    for number in 0..30 {
        room.set_quirks(
            &number.to_string(),
            [Quirk::ANDROID, Quirk::IOS][number % 2],
        );
    }
    let mut phones = phones(&room, 0..30).await;
    let took = within(2 * MINUTE, async || all_have_routes_to_all(&phones).await).await;
    println!("one mesh after {took:?}");

    // All the neighbours of one phone are among those who leave, which is sure to split the mesh.
    let stranded = (0..30)
        .min_by_key(|&it| neighbours(&room, it).len())
        .unwrap();
    let mut leavers = neighbours(&room, stranded);
    let others = Vec::from_iter((0..30).filter(|it| *it != stranded && !leavers.contains(it)));
    leavers.extend(&others[..5 - leavers.len()]);
    leavers.sort();
    let (stranded, mut gone) = (phones[stranded].clone(), Vec::new());
    for &leaver in leavers.iter().rev() {
        (0..30).for_each(|other| _ = room.cut(&leaver.to_string(), &other.to_string()));
        gone.push(phones.remove(leaver));
    }
    sleep(5 * SECOND).await;
    let took = within(2 * MINUTE, async || all_have_routes_to_all(&phones).await).await;
    println!("and again after {:?}", took + 5 * SECOND);

    let others = || phones.iter().filter(|it| it.id() != stranded.id());
    for phone in others() {
        phone.send(stranded.id(), "still here").await.unwrap();
    }
    for phone in others() {
        phone
            .wait_for(|it| matches!(it, hopweave::Event::Delivered { .. }))
            .await;
    }
}
