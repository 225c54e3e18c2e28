//! What a program that embeds statmux relies on: work that can be stopped, and a model that can be saved.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use statmux::{Measure, Model, Request, Trace, TraceFormat, cancellable};

const VOICE: &str = "model = 'fluid'
capacity = '1.536 Mb/s'
sources = [{ count = 50, mean_on = '352 ms', mean_off = '650 ms', peak = '64 kb/s' }]";

#[test]
fn a_cancelled_solve_ends_and_leaves_the_next_one_right() {
    let (voice, mean): (Model, _) = (VOICE.parse().unwrap(), Request::new().measures([Measure::Mean]));
    let value = || voice.solve(&mean.clone().digits(30)).unwrap()[0].value().unwrap().to_string();
    let before = value();
    let large = voice.with([("count", "20000"), ("capacity", "470 Mb/s"), ("buffer", "1 Mb")]).unwrap();
    let asked = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&asked);
    let on_the_third_question = move || counter.fetch_add(1, Ordering::Relaxed) == 2;
    assert!(cancellable(on_the_third_question, || large.solve(&mean.clone().digits(100))).is_err());
    assert_eq!(asked.load(Ordering::Relaxed), 3);
    assert_eq!(cancellable(|| false, value), Ok(before));
}

#[test]
fn the_reading_of_an_endless_trace_can_be_cancelled() {
    struct Endless;
    impl std::io::Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            std::thread::sleep(std::time::Duration::from_millis(1));
            (&b"5\n7\n"[..]).read(buffer)
        }
    }
    assert!(cancellable(|| true, || Trace::read(Endless, &TraceFormat::default())).is_err());
}

#[test]
fn a_changed_model_is_saved_with_its_changes() {
    let changes = [("count", "41"), ("name", r#"'a "b" # c'"#), ("buffer", "1/3 kB"), ("initial.on", "[7]")];
    let changed = VOICE.parse::<Model>().unwrap().with(changes).unwrap();
    let read: Model = changed.to_toml().parse().unwrap();
    assert_eq!((read.counts(), read.class_names()), (vec![Some(41)], vec![Some(r#"a "b" # c"#)]));
    assert_eq!((read.buffer(), read.load()), (changed.buffer(), changed.load()));
    assert!(read.to_toml().contains("on = [7]"), "{}", read.to_toml());
}
