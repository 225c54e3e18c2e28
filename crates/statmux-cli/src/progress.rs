//! A progress bar for long work on a terminal.

use std::io::{IsTerminal, stderr};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// Clears its bar when dropped.
#[derive(Default)]
pub(crate) struct Progress(Arc<OnceLock<ProgressBar>>);

impl Progress {
    /// The callback that moves the bar.
    pub(crate) fn reporter(&self) -> impl Fn(u64, u64) + Send + Sync + 'static {
        let (bar, started, visible) = (Arc::clone(&self.0), Instant::now(), stderr().is_terminal());
        move |done, total| {
            if visible && started.elapsed() > PATIENCE {
                let style = || {
                    ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}")
                        .unwrap_or(ProgressStyle::default_bar())
                };
                let bar = bar.get_or_init(|| ProgressBar::new(total).with_style(style()));
                bar.set_length(total);
                bar.set_position(done);
            }
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = self.0.get() {
            bar.finish_and_clear();
        }
    }
}
