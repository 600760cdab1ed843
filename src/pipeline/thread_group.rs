//! The threads of one run. The first to fail stops the rest, and its error is the run's.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use crate::error::{Error, Result};
use crate::stop::Stop;

#[derive(Clone)]
struct Supervisor {
    stop: Stop,
    failure: Arc<OnceLock<Error>>,
}

impl Supervisor {
    fn run(&self, name: &str, work: impl FnOnce() -> Result<()>) {
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Err(Error::System(format!(
                "the {name} thread failed: {}",
                text.unwrap_or("no cause given")
            )))
        });
        match result {
            Ok(()) | Err(Error::Stopped) => {}
            Err(error) => {
                self.failure.get_or_init(|| error);
                self.stop.request();
            }
        }
    }
}

pub(crate) struct ThreadGroup {
    supervisor: Supervisor,
    threads: Vec<JoinHandle<()>>,
}

impl ThreadGroup {
    /// Runs `last_stage` on this thread, waits for all the threads that it started, and returns
    /// the first failure among them.
    pub(crate) fn run(
        stop: &Stop,
        last_stage: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Option<Error> {
        let supervisor = Supervisor {
            stop: stop.clone(),
            failure: Arc::default(),
        };
        let mut thread_group = Self {
            supervisor: supervisor.clone(),
            threads: Vec::new(),
        };
        supervisor.run("main", || last_stage(&mut thread_group));
        for thread in thread_group.threads {
            // A panic has been caught and recorded by the thread itself.
            thread.join().ok();
        }
        supervisor.failure.get().cloned()
    }

    pub(super) fn spawn(
        &mut self,
        name: &'static str,
        work: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let supervisor = self.supervisor.clone();
        let started = thread::Builder::new()
            .name(name.to_owned())
            .spawn(move || supervisor.run(name, work));
        self.threads.push(
            started.map_err(|cause| {
                Error::System(format!("cannot start the {name} thread: {cause}"))
            })?,
        );
        Ok(())
    }

    pub(super) fn stop(&self) -> Stop {
        self.supervisor.stop.clone()
    }
}
