//! One stream at a time, over a pipe that can be cut at any byte.

use std::{
    fs::{self, File},
    path::PathBuf,
};

use hopweave_proto::{
    Id,
    content::{
        FileKey,
        files::transfer::{Frame, IDLE_TIMEOUT, TransferError},
    },
    mail::{MessageId, Pair},
    wire,
};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, duplex, split};

use crate::{
    FailureReason, Identity,
    files::{
        disk::{HashedFile, read_failure, write_failure},
        partial::Partial,
        transfer::{self, read_frame, write_frame},
    },
    store::{ExternalFiles, Store, open_source},
};

const SIZE: u64 = 600_000;
/// The bytes of a `Start` or an `End`.
const FRAME: u64 = 34;
const WHOLE: u64 = u64::MAX;
const ID: MessageId = MessageId::from_bytes([7; 16]);

struct Bench {
    dir: TempDir,
    bytes: Vec<u8>,
    external: ExternalFiles,
    key: FileKey,
    partial: Partial,
}

/// What one stream came to.
struct Run {
    received: Result<(), TransferError>,
    /// The bytes that reached the recipient.
    carried: u64,
    /// The sender's last progress.
    progress: u64,
}

impl Bench {
    fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let bytes: Vec<u8> = (0..SIZE).map(|n| (n % 251) as u8).collect();
        fs::write(dir.path().join("source"), &bytes).unwrap();
        let account = Identity::generate().into_account();
        let external = Store::open(
            &dir.path().join("data"),
            None,
            &account,
            &Default::default(),
        )
        .unwrap()
        .external_files();
        let (user, peer) = (account.id(), Id::from_bytes([1; 32]));
        let key = FileKey {
            message: 1,
            pair: Pair { user, peer },
            id: ID,
        };
        let partial = Partial {
            entry: external.entry(key),
            wanted: dir.path().join("in/a.jpg"),
            size: SIZE,
        };
        Self {
            dir,
            bytes,
            external,
            key,
            partial,
        }
    }

    /// Runs a stream that breaks after so many bytes in either direction.
    async fn run(&self, forth: u64, back: u64) -> Run {
        self.run_into(self.partial.open().unwrap(), forth, back)
            .await
    }

    async fn run_into(&self, (file, offset): (File, u64), forth: u64, back: u64) -> Run {
        let ((mut near, near_end), (far, far_end)) = (duplex(4096), duplex(4096));
        let pipe = async move {
            let ((a_out, mut a_in), (b_out, mut b_in)) = (split(near_end), split(far_end));
            let forth = async {
                let carried = copy(&mut a_out.take(forth), &mut b_in).await.unwrap_or(0);
                b_in.shutdown().await.unwrap();
                carried
            };
            let back = async {
                let _ = copy(&mut b_out.take(back), &mut a_in).await;
            };
            tokio::join!(forth, back).0
        };
        let mut progress = 0;
        let send = async {
            let Ok(Frame::Fetch(ID, offset)) = read_frame(&mut near, IDLE_TIMEOUT).await else {
                panic!("no request came");
            };
            let (source, stamp) = open_source(&self.dir.path().join("source")).unwrap();
            let hashed = HashedFile::new(source, SIZE);
            transfer::send(near, hashed, stamp, offset, |bytes| progress = bytes).await
        };
        let receive = transfer::receive(far, ID, HashedFile::new(file, SIZE), (offset, SIZE), drop);
        let (_, received, carried) = tokio::join!(send, receive, pipe);
        Run {
            received,
            carried,
            progress,
        }
    }

    fn place_and_check(&self) -> PathBuf {
        let path = self.partial.place().unwrap();
        assert!(fs::read(&path).unwrap() == self.bytes);
        path
    }

    fn received(&self) -> usize {
        fs::read_dir(self.dir.path().join("in")).unwrap().count()
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_last_chunk_and_then_a_lost_last_acknowledgement_still_complete_it() {
    let bench = Bench::new();
    let cut = bench.run(FRAME + SIZE - 1000, WHOLE).await;
    assert_eq!(cut.received, Err(TransferError::Interrupted));
    assert!((SIZE / 2..=SIZE - 1000).contains(&cut.progress));

    // The request and the first acknowledgement get through.
    let deaf = bench.run(WHOLE, 21 + 5).await;
    assert_eq!((deaf.received, deaf.progress), (Ok(()), SIZE - 1000));
    assert_eq!(deaf.carried, FRAME + 1000 + FRAME);
    bench.place_and_check();
    assert_eq!(bench.received(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_file_is_not_whole_until_its_hash_has_come() {
    let bench = Bench::new();
    let cut = bench.run(FRAME + SIZE, WHOLE).await;
    assert_eq!(cut.received, Err(TransferError::Interrupted));
    let rest = bench.run(WHOLE, WHOLE).await;
    assert_eq!(
        (rest.received, rest.carried, rest.progress),
        (Ok(()), 2 * FRAME, SIZE)
    );
}

#[tokio::test(start_paused = true)]
async fn a_damaged_partial_file_is_fetched_afresh() {
    let bench = Bench::new();
    bench.run(SIZE / 2, WHOLE).await;
    fs::write(bench.partial.entry.partial().unwrap().unwrap(), [0; 5000]).unwrap();
    assert_eq!(
        bench.run(WHOLE, WHOLE).await.received,
        Err(TransferError::Interrupted)
    );
    assert_eq!(bench.run(WHOLE, WHOLE).await.received, Ok(()));
    bench.place_and_check();
}

#[tokio::test(start_paused = true)]
async fn bytes_that_do_not_match_their_hash_fail_and_unknown_frames_are_skipped() {
    let (ours, mut theirs) = duplex(4096);
    let hashed = HashedFile::new(tempfile::tempfile().unwrap(), 3);
    theirs.write_all(&[3, 99, 1, 2]).await.unwrap();
    write_frame(&mut theirs, Frame::Start(hashed.digest()))
        .await
        .unwrap();
    theirs.write_all(b"abc").await.unwrap();
    write_frame(&mut theirs, Frame::End([0; 32])).await.unwrap();
    let mut written = 0;
    let received = transfer::receive(ours, ID, hashed, (0, 3), |bytes| written = bytes).await;
    assert_eq!(
        (received, written),
        (Err(TransferError::Fatal(FailureReason::Damaged)), 3)
    );
}

#[tokio::test(start_paused = true)]
async fn a_recipient_that_acknowledges_everything_and_reads_nothing_is_given_up() {
    let bench = Bench::new();
    let (ours, mut theirs) = duplex(4096);
    write_frame(&mut theirs, Frame::Ack(SIZE)).await.unwrap();
    let (source, stamp) = open_source(&bench.dir.path().join("source")).unwrap();
    let send = transfer::send(ours, HashedFile::new(source, SIZE), stamp, 0, drop);
    let sent = tokio::time::timeout(2 * IDLE_TIMEOUT, send).await;
    assert_eq!(sent, Ok(Err(TransferError::Interrupted)));
}

#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn a_full_disk_is_named_as_such() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let run = Bench::new().run_into((full, 0), WHOLE, WHOLE).await;
    assert_eq!(
        (run.received, run.progress),
        (Err(TransferError::Fatal(FailureReason::DiskFull)), 0)
    );
}

#[cfg(unix)]
#[tokio::test(start_paused = true)]
async fn a_claimed_size_takes_neither_memory_nor_disk() {
    let ((ours, mut theirs), file) = (duplex(4096), tempfile::tempfile().unwrap());
    let size = u64::MAX;
    let mut hashed = HashedFile::new(file.try_clone().unwrap(), size);
    assert_eq!(hashed.chunk(size).len(), 256 << 10);
    let start = Frame::Start(hashed.digest());
    write_frame(&mut theirs, start).await.unwrap();
    theirs.write_all(b"abc").await.unwrap();
    let received = transfer::receive(ours, ID, hashed, (0, size), drop).await;
    assert_eq!(received, Err(TransferError::Fatal(FailureReason::DiskFull)));
    assert_eq!(file.metadata().unwrap().len(), 0);
}

#[cfg(unix)]
#[test]
fn a_lack_of_descriptors_fails_no_file() {
    use rustix::io::Errno;
    for failure in [read_failure, write_failure] {
        for passing in [Errno::MFILE, Errno::NFILE, Errno::NOMEM] {
            assert_eq!(failure(passing.into()), TransferError::Interrupted);
        }
        assert!(matches!(
            failure(Errno::ACCESS.into()),
            TransferError::Fatal(_)
        ));
    }
}

#[tokio::test(start_paused = true)]
async fn an_offset_beyond_the_end_is_not_believed() {
    let bench = Bench::new();
    let (source, stamp) = open_source(&bench.dir.path().join("source")).unwrap();
    let ((ours, _theirs), hashed) = (duplex(4096), HashedFile::new(source, SIZE));
    let sent = transfer::send(ours, hashed, stamp, SIZE + 1, drop).await;
    assert_eq!(sent, Err(TransferError::Interrupted));
}

#[tokio::test(start_paused = true)]
async fn a_file_that_was_put_in_place_just_before_a_crash_is_found_again() {
    let bench = Bench::new();
    bench.run(WHOLE, WHOLE).await;
    assert_eq!(bench.partial.entry.received().unwrap(), None);
    let path = bench.place_and_check();
    assert_eq!(
        bench.external.entry(bench.key).received().unwrap(),
        Some(path)
    );
}

#[tokio::test(start_paused = true)]
async fn a_start_sweeps_away_partial_files_that_are_no_longer_wanted() {
    let bench = Bench::new();
    bench.run(SIZE / 2, WHOLE).await;
    bench.external.sweep(&[bench.key]).unwrap();
    assert_eq!(bench.received(), 1);
    bench.external.sweep(&[]).unwrap();
    assert_eq!(bench.received(), 0);
}

#[tokio::test(start_paused = true)]
async fn the_list_forgets_a_received_file_only_once_it_is_gone() {
    let bench = Bench::new();
    bench.run(WHOLE, WHOLE).await;
    let path = bench.place_and_check();
    bench.partial.entry.remove_partial().unwrap();
    let list = bench.dir.path().join("data/hopweave.files/received");
    bench.external.prune().unwrap();
    assert_eq!(fs::read_dir(&list).unwrap().count(), 1);
    fs::remove_file(path).unwrap();
    bench.external.prune().unwrap();
    assert_eq!(fs::read_dir(&list).unwrap().count(), 0);
}

#[tokio::test]
async fn frames_are_laid_out_as_documented() {
    for (frame, bytes) in [
        (
            Frame::Fetch(ID, 300),
            [&[19, 1][..], &[7; 16], &[0xac, 2]].concat(),
        ),
        (Frame::Refuse(FailureReason::Cancelled), vec![2, 2, 5]),
        (Frame::Start([8; 32]), [&[33, 3][..], &[8; 32]].concat()),
        (Frame::Ack(1), vec![2, 4, 1]),
        (Frame::End([9; 32]), [&[33, 5][..], &[9; 32]].concat()),
    ] {
        let mut written = Vec::new();
        write_frame(&mut written, frame).await.unwrap();
        assert_eq!(written, bytes);
        assert_eq!(
            read_frame(&mut &bytes[..], IDLE_TIMEOUT).await.unwrap(),
            frame
        );
    }
    let (size, lifetime, name) = (300, 9, "a".into());
    let offer = hopweave_proto::content::files::Offer {
        size,
        lifetime,
        name,
    };
    assert_eq!(wire::encode(&offer), b"\xac\x02\x09\x01a");
}
