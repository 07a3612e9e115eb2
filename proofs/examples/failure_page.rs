//! Shows what a failure looks like, which the shipped code gives no chance to see.
//!
//! It makes the balanced tree overlook that a Node has been removed, searches until a check
//! fails, and tells that schedule as `augtree replay` would:
//!
//! ```sh
//! cargo run -p augtree-proofs --example failure_page -- --html failure.html
//! ```

use std::error::Error;
use std::{env, fs};

use augtree_model::Op;
use augtree_page::Page;
use augtree_proofs::backend::mutant;
use augtree_proofs::execution::trace::Step;
use augtree_proofs::explain::Story;
use augtree_proofs::{CollectionScenario, ExploredType, Explorer, Search};
use serde_json::json;

fn main() -> Result<(), Box<dyn Error>> {
    let path = match &Vec::from_iter(env::args().skip(1))[..] {
        [] => None,
        [option, path] if option == "--html" => Some(path.clone()),
        _ => return Err("usage: failure_page [--html FILE]".into()),
    };
    let stale = json!({ "step": Step::ReadMark as u16, "used": "Load", "broken": "Stale" });
    mutant::release(serde_json::from_value(stale)?);

    // The top splits while the other thread works two levels below it.
    let tree = ExploredType::set("tree");
    let threads = vec![vec![Op::Insert(120)], vec![Op::Insert(15)]];
    let shape = json!([
        [[10], [20]],
        [[30], [40]],
        [[50], [60]],
        [[70], [80], [90], [100, 110]]
    ]);
    let scenario = CollectionScenario {
        shape: serde_json::from_value(shape)?,
        ..CollectionScenario::new(tree, &[], threads)
    };
    let search = Search::new(tree, scenario, Explorer::Exhaustive { bound: Some(1) });
    let failure = search.run().failure.ok_or("no check fails")?;

    let story = Story::of(&failure.execution);
    println!("{story}");
    if let Some(path) = path {
        let mut page = Page::new("A failing schedule");
        story.draw(&mut page, &failure.violations);
        fs::write(path, page.render())?;
    }
    Ok(())
}
