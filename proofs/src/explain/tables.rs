//! The tables of a page: searches, claims and hard cases.

use augtree_linearizability::page::{Page, Tone, escape};

use super::page::STYLE;
use crate::claims::Summary;
use crate::verify::{Coverage, Report};

/// Adds the table of searches.
pub fn draw_searches(page: &mut Page, report: &Report) {
    let rows = report.structures.iter().flat_map(|structure| {
        structure.explorers.iter().map(|row| {
            let tone = match row.coverage {
                Coverage::Complete | Coverage::Sampled => Tone::Good,
                Coverage::Limited | Coverage::CutShort => Tone::Plain,
                Coverage::Failed => Tone::Bad,
            };
            (tone, row.cells(structure.name))
        })
    });
    page.style(STYLE).heading("Searches");
    page.html(&table("searches", Report::COLUMNS, rows));
}

/// Adds the table of claims and that of hard cases, unless no claim speaks of what ran.
pub fn draw_claims(page: &mut Page, summary: &Summary) {
    let mut claims = Vec::from_iter(summary.claims.iter().chain(&summary.unnumbered_claims));
    claims.sort_by_key(|claim| claim.algorithm as u8);
    page.style(STYLE).heading("The paper's claims");
    if claims.is_empty() {
        page.paragraph(
            "None was evaluated: they speak of the sets on the binary trie and the BST.",
        );
        return;
    }
    let rows = claims.iter().map(|claim| {
        let (tone, result) = match (claim.violations, claim.evaluations) {
            (0, 0) => (Tone::Plain, "not reached"),
            (0, _) => (Tone::Good, "held"),
            _ => (Tone::Bad, "broken"),
        };
        let cells = [
            claim.name.trim_start_matches("claim ").to_owned(),
            claim.algorithm.to_string(),
            claim.statement.to_owned(),
            claim.evaluations.to_string(),
            result.to_owned(),
        ];
        (tone, cells)
    });
    let head = ["Claim", "Structure", "Statement", "Evaluations", "Result"];
    page.paragraph("An evaluation counts only if the claim's premise held.")
        .html(&table("claims", head, rows));
    let cases = summary.hard_cases.iter();
    let rows = cases.map(|case| (Tone::Plain, [case.name.to_owned(), case.count.to_string()]));
    page.heading("Hard cases")
        .html(&table("cases", ["Case", "Times reached"], rows));
}

/// A table of text, whose rows have colours.
fn table<const N: usize>(
    class: &str,
    head: [&str; N],
    rows: impl Iterator<Item = (Tone, [String; N])>,
) -> String {
    let head = head
        .map(|name| format!("<th>{}</th>", escape(name)))
        .concat();
    let rows = rows.map(|(tone, cells)| {
        let cells = cells.map(|cell| format!("<td>{}</td>", escape(&cell)));
        format!("<tr class=\"{}\">{}</tr>\n", tone.class(), cells.concat())
    });
    let rows = String::from_iter(rows);
    format!(
        "<table class=\"{class}\"><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table>"
    )
}
