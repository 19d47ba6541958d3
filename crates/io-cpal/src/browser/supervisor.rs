//! The task that keeps a job running in a browser. That moves a page's audio from one device to
//! another by itself, so there are no stalls to look for, and any failure is final.

use std::convert::Infallible;
use std::future::poll_fn;
use std::mem::take;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

use crate::connection::{Connection, Job, Opened};
use crate::{DeviceError, DeviceEvent, DeviceHandle, DeviceOptions, Direction};

/// A supervised job. Dropping it stops the job, and closes the device before its next callback.
#[derive(Debug)]
pub(crate) struct Session {
    pub(crate) handle: DeviceHandle,
}

impl Session {
    /// Runs `job` on the stream that is open, and on its successors.
    pub(crate) fn start(
        options: DeviceOptions,
        direction: Direction,
        connection: (Connection, Opened),
        mut job: Box<dyn Job>,
        handle: DeviceHandle,
    ) -> Result<Self, DeviceError> {
        job.connect(&connection.1.agreement)?;
        connection.1.link.attach(job);
        let session = Self { handle: handle.clone() };
        wasm_bindgen_futures::spawn_local(async move {
            let Err(reason) = keep_running(&options, direction, connection, &handle).await;
            handle.end(reason);
        });
        Ok(session)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.handle.stop();
    }
}

async fn keep_running(
    options: &DeviceOptions,
    direction: Direction,
    (mut connection, mut opened): (Connection, Opened),
    handle: &DeviceHandle,
) -> Result<Infallible, DeviceError> {
    loop {
        let drained = watch(&opened, handle).await;
        let (mut job, outcome) = opened.link.detach();
        drop(connection);
        outcome.and(drained)?;
        handle.post(DeviceEvent::Suspended);
        poll_fn(|_| match handle.check_not_stopping() {
            Ok(()) if handle.is_suspended() => Poll::Pending,
            running => Poll::Ready(running),
        })
        .await?;

        (connection, opened) = Connection::open(options, direction)?;
        handle.add_xruns(job.connect(&opened.agreement)?.into());
        opened.link.attach(job);
        handle.post(DeviceEvent::Resumed(opened.agreement.config));
    }
}

/// Waits until the stream has faded out to be suspended. An error here is final.
async fn watch(Opened { link, .. }: &Opened, handle: &DeviceHandle) -> Result<(), DeviceError> {
    let mut is_new = true;
    poll_fn(|context| {
        if take(&mut is_new) {
            handle.subscribe(context.waker());
            link.subscribe(context.waker());
        }
        handle.add_xruns(link.take_new_xrun_count());
        handle.check_not_stopping()?;
        // A job that has failed has the real reason, and gives it when it is detached.
        (!link.job_failed.load(Relaxed)).then_some(()).ok_or(DeviceError::Stopped)?;
        link.fault().map_or(Ok(()), |fault| Err(DeviceError::system(fault)))?;
        link.is_draining.fetch_or(handle.is_suspended(), Relaxed);
        if link.has_drained.load(Relaxed) { Poll::Ready(Ok(())) } else { Poll::Pending }
    })
    .await
}
