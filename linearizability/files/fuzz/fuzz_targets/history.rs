//! Any bytes give a verdict, "undecided" or a one-line error under every model, and never a panic.
#![no_main]

use augtree_history_files::{self as file, ModelName, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for &model in ModelName::ALL {
        let mut options = Options::new(model);
        options.independent = bytes.ends_with(b" ");
        let mut polls = 0..20;
        match file::check(bytes, &options, || polls.next().is_none()) {
            Ok(report) => {
                assert!(!report.to_string().contains('\u{1b}'));
                assert!(!report.to_html("").contains("<!--"));
            }
            Err(error) => assert!(!error.cause.contains(char::is_control), "{error:?}"),
        }
    }
});
