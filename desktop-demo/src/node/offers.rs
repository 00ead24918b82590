//! Answering offers of files.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

use bytesize::ByteSize;
use hopweave::{Error, FileState, Message, MessageStatus, Node};

use crate::problem::Problem;

#[derive(clap::Args)]
pub struct Offers {
    /// Accept files from anyone into this folder; without it, all are declined
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    accept_files: Option<PathBuf>,
    /// Decline a file that is larger than this, such as 500MB
    #[arg(long, value_name = "SIZE", default_value = "8GiB")]
    max_file_size: ByteSize,
}

impl Offers {
    /// Makes the folder, so that a bad one is noticed before any file is offered.
    pub fn prepare(&self) -> Result<(), Problem> {
        self.accept_files.iter().try_for_each(|folder| {
            fs::create_dir_all(folder).map_err(|error| Problem::invalid_path(folder, error))
        })
    }

    /// Accepts or declines the message, if it is an offer that still waits for an answer.
    pub async fn answer(&self, node: &Node, offer: &Message) {
        let Some(file) = &offer.file else { return };
        if file.state != FileState::Offered || offer.status != MessageStatus::Received {
            return;
        }
        if let Err(error) = self.decide(node, offer, file.size).await {
            let _ = writeln!(io::stderr(), "cannot take file {}: {error}", offer.id);
        }
    }

    /// Answers the offers that an earlier run left open.
    pub async fn catch_up(&self, node: &Node) {
        for offer in node.user().transfers().await.unwrap_or_default() {
            self.answer(node, &offer).await;
        }
    }

    async fn decide(&self, node: &Node, offer: &Message, size: u64) -> Result<(), Error> {
        let (user, from, id) = (node.user(), offer.from, offer.id);
        let Some(folder) = &self.accept_files else {
            return user.decline_file(from, id).await;
        };
        let most = self.max_file_size.as_u64();
        if size > most {
            let why = format!("it has {size} bytes, and --max-file-size is {most}");
            let _ = writeln!(io::stderr(), "declining file {id} from {from}: {why}");
            return user.decline_file(from, id).await;
        }
        match user.accept_file(from, id, folder).await {
            // The folder is gone, and the sender should not wait for days to find out.
            Err(error @ Error::InvalidPath { .. }) => {
                user.decline_file(from, id).await.and(Err(error))
            }
            Err(Error::FileEnded) => Ok(()),
            result => result,
        }
    }
}
