//! Greets everyone it meets, and prints what they say.
//!
//! `cargo run --example quick_start`

use hopweave::{Event, Node};

#[tokio::main]
async fn main() -> Result<(), hopweave::Error> {
    let node = Node::builder("data").start().await?;
    while let Some(event) = node.next_event().await {
        match event {
            Event::PeerSeen { id, .. } => _ = node.send(id, "hello").await?,
            Event::Message(message) => println!("{} says {:?}", message.from, message.text()),
            _ => {}
        }
    }
    Ok(())
}
