use std::time::Duration;

use http_body_util::BodyExt;
use tokio::sync::oneshot;

use super::*;
use crate::limits::Pools;

async fn start(
    write: impl FnOnce(&mut Writer) -> Result<(), Refusal> + Send + 'static,
) -> (Body, Pools) {
    let pools = Pools::new(Duration::from_millis(50));
    let running = pools.queries.take(1).await.unwrap();
    (body(Version::HTTP_11, running, pools.reply_bytes.clone(), write).await.unwrap(), pools)
}

fn write_parts(out: &mut Writer, count: usize) -> Result<(), Refusal> {
    (0..count).try_for_each(|_| out.write(&"x".repeat(PART_BYTES)))
}

#[tokio::test]
async fn a_panic_after_the_first_part_is_an_error() {
    let write = |out: &mut Writer| write_parts(out, 2).map(|()| panic!("on purpose"));
    let (body, _) = start(write).await;
    assert!(body.collect().await.is_err());
}

#[tokio::test]
async fn parts_that_nobody_takes_are_held_to_the_pool() {
    let (tell, ended) = oneshot::channel();
    let write = |out: &mut Writer| write_parts(out, 200).inspect_err(|_| _ = tell.send(()));
    let (body, pools) = start(write).await;
    ended.await.expect("the writer is stopped");
    assert_eq!(pools.reply_bytes.in_use(), 32 << 20);
    assert!(body.collect().await.is_err());
    assert_eq!(pools.reply_bytes.in_use(), 0);
}

#[tokio::test]
async fn a_scan_counts_as_running_after_its_reply_has_begun() {
    let (resume, paused) = oneshot::channel::<()>();
    let write = |out: &mut Writer| write_parts(out, 2).map(|()| _ = paused.blocking_recv());
    let (body, pools) = start(write).await;
    assert!(pools.queries.take(1).await.is_err());
    drop(resume);
    assert_eq!(body.collect().await.unwrap().to_bytes().len(), 2 * PART_BYTES);
}
