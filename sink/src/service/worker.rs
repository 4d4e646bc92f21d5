//! A thread with a runtime of its own, which ends when its owner lets go of it.

use std::thread::{self, JoinHandle};

use anyhow::Result;
use tokio::sync::watch;

pub(super) struct Worker {
    stop: watch::Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

/// Tells a worker's task that it is time to end.
#[derive(Clone)]
pub(super) struct Stop(watch::Receiver<bool>);

impl Stop {
    pub async fn asked(mut self) {
        // An owner that has gone wants the same.
        let _ = self.0.wait_for(|&stop| stop).await;
    }
}

impl Worker {
    pub fn spawn(name: &str, task: impl AsyncFnOnce(Stop) + Send + 'static) -> Result<Self> {
        let (stop, asked) = watch::channel(false);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            runtime.block_on(task(Stop(asked)));
            // A name server that does not answer must not keep the sink from ending.
            runtime.shutdown_timeout(std::time::Duration::from_secs(1));
        })?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.send_replace(true);
        // A panic has been printed already, and is no reason to leave the store unclosed.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
