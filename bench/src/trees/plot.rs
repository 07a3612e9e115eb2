//! The picture in the docs.

use std::path::Path;

use plotters::prelude::*;

use super::table::Table;

const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(120, 120, 120),
];
const FONT: &str = "sans-serif";

/// Draws the two-thread rows of each table as groups of bars, the tables side by side.
pub fn draw(tables: &[&Table], path: &Path) -> anyhow::Result<()> {
    let page = SVGBackend::new(path, (480 * tables.len() as u32, 360)).into_drawing_area();
    page.fill(&WHITE)?;
    for (table, panel) in tables.iter().zip(page.split_evenly((1, tables.len()))) {
        let names: Vec<_> = table.heads[1..]
            .iter()
            .map(|head| head.replace('`', ""))
            .collect();
        let rows = table.rows.iter();
        let rows: Vec<_> = rows
            .filter_map(|row| Some((row.label.strip_prefix("2, ")?, row)))
            .collect();
        let figures = rows
            .iter()
            .flat_map(|(_, row)| (0..names.len()).map(|i| row.median(i)));
        let top = figures.fold(0.0, f64::max) * 1.1;
        let mut chart = ChartBuilder::on(&panel)
            .caption(format!("{}, two threads", names[0]), (FONT, 20))
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(52)
            .build_cartesian_2d(-0.5..rows.len() as f64 - 0.5, 0.0..top)?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .label_style((FONT, 15))
            .x_labels(rows.len())
            .x_label_formatter(&|x| rows.get(*x as usize).map_or("", |row| row.0).into())
            .y_label_formatter(&|y| format!("{y:.0}"))
            .x_desc("updates (the rest are rank queries)")
            .y_desc("million operations a second")
            .draw()?;
        let width = 0.8 / names.len() as f64;
        for (column, (name, colour)) in names.iter().zip(COLOURS).enumerate() {
            let bars = rows.iter().enumerate().map(|(group, (_, row))| {
                let left = group as f64 - 0.4 + column as f64 * width;
                Rectangle::new(
                    [(left, 0.0), (left + width, row.median(column))],
                    colour.filled(),
                )
            });
            let key = move |(x, y)| Rectangle::new([(x, y - 5), (x + 12, y + 5)], colour.filled());
            chart.draw_series(bars)?.label(name).legend(key);
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, 15))
            .background_style(WHITE)
            .draw()?;
    }
    Ok(page.present()?)
}
