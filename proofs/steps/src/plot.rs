//! Draws the steps per update against the number of writers.

use std::error::Error;

use plotters::prelude::*;

pub const WRITERS: [usize; 6] = [2, 4, 8, 16, 32, 64];

pub struct Series {
    pub name: &'static str,
    pub colour: RGBColor,
    pub steps: [f64; WRITERS.len()],
}

pub fn svg(series: &[Series]) -> Result<String, Box<dyn Error>> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (720, 420)).into_drawing_area();
        area.fill(&WHITE)?;
        let most = series.iter().flat_map(|s| s.steps).fold(0.0, f64::max);
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .x_label_area_size(48)
            .y_label_area_size(64)
            .build_cartesian_2d(
                (0..66).with_key_points(WRITERS.map(|w| w as i32).into()),
                0.0..most * 1.05,
            )?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 16))
            .y_label_formatter(&|steps| format!("{steps:.0}"))
            .x_desc("simulated writers")
            .y_desc("steps per update")
            .draw()?;
        for Series {
            name,
            colour,
            steps,
        } in series
        {
            let (points, line) = (
                WRITERS.map(|w| w as i32).into_iter().zip(*steps),
                colour.stroke_width(2),
            );
            chart.draw_series(
                points
                    .clone()
                    .map(|point| Circle::new(point, 3, colour.filled())),
            )?;
            chart
                .draw_series(LineSeries::new(points, line))?
                .label(*name)
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .background_style(WHITE)
            .label_font(("sans-serif", 16))
            .draw()?;
        area.present()?;
    }
    Ok(svg)
}
