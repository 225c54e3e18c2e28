//! A progress bar for long work on a terminal, with an estimate of the time that is left.

use std::io::{IsTerminal, stderr};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// The time before the bar first shows, and between two drawings of it.
const PATIENCE: Duration = Duration::from_millis(400);
/// A share that falls below this part of the last one belongs to a new stage, such as a second solve with more bits.
const RESTART: f64 = 0.25;
const BAR_LENGTH: u64 = 1000;

/// The stage of the work that is under way. Times are seconds from the start of all the work.
#[derive(Clone, Copy, Debug, Default)]
struct Stage {
    begun: f64,
    /// The share that was done at the last report, and the time of that.
    share: f64,
    reported: f64,
}

impl Stage {
    fn after_report(self, share: f64, now: f64) -> Self {
        let begun = if share < RESTART * self.share { self.reported } else { self.begun };
        Self { begun, share, reported: now }
    }

    /// The seconds left at the pace so far. `None` if there is no pace yet, or the work has outlasted the estimate.
    fn seconds_left(self, now: f64) -> Option<f64> {
        let end = self.begun + (self.reported - self.begun) / self.share;
        Some(end - now).filter(|left| left.is_finite() && *left > 0.0)
    }
}

/// A time as a person would say it.
pub(crate) fn roughly(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{:.0} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.0} h", seconds / 3600.0),
    }
}

/// Clears its bar when dropped.
pub(crate) struct Progress {
    stage: Arc<Mutex<Stage>>,
    started: Instant,
    /// The thread that draws, which ends when the sender is dropped. There is none without a terminal.
    drawing: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Default for Progress {
    fn default() -> Self {
        let (stage, started) = (Arc::<Mutex<Stage>>::default(), Instant::now());
        let start_drawing = || {
            let ((running, ended), stage) = (mpsc::channel(), Arc::clone(&stage));
            let draw = move || {
                let mut bar = None;
                while ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                    let stage = *stage.lock().unwrap_or_else(PoisonError::into_inner);
                    show(bar.get_or_insert_with(new_bar), stage, started.elapsed().as_secs_f64());
                }
                bar.inspect(ProgressBar::finish_and_clear);
            };
            Some((running, thread::Builder::new().spawn(draw).ok()?))
        };
        Self { drawing: stderr().is_terminal().then(start_drawing).flatten(), stage, started }
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {msg:32}");
    ProgressBar::new(BAR_LENGTH).with_style(style.unwrap_or(ProgressStyle::default_bar()))
}

fn show(bar: &ProgressBar, stage: Stage, now: f64) {
    let left = stage.seconds_left(now).map(|left| format!(", about {} left", roughly(left)));
    bar.set_position((stage.share * BAR_LENGTH as f64) as u64);
    bar.set_message(format!("in {}{}", roughly(now), left.unwrap_or_default()));
}

impl Progress {
    /// The callback that moves the bar.
    pub(crate) fn reporter(&self) -> impl Fn(u64, u64) + Send + Sync + 'static {
        let (stage, started, visible) = (Arc::clone(&self.stage), self.started, self.drawing.is_some());
        move |done, total| {
            if visible {
                let mut stage = stage.lock().unwrap_or_else(PoisonError::into_inner);
                *stage =
                    stage.after_report(done as f64 / total.max(1) as f64, started.elapsed().as_secs_f64());
            }
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.drawing.take() {
            drop(running);
            // A bar that could not be drawn is no failure of the command.
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_follows_the_pace_of_the_present_stage() {
        assert_eq!(Stage::default().seconds_left(3.0), None);
        let first = Stage::default().after_report(0.25, 2.0);
        assert_eq!([3.0, 9.0].map(|now| first.seconds_left(now)), [Some(5.0), None]);
        let second = first.after_report(1.0, 8.0).after_report(0.125, 18.0);
        assert_eq!(second.seconds_left(18.0).map(roughly).as_deref(), Some("70 s"));
    }
}
