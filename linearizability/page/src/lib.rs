//! Self-contained HTML pages: a shell, sections, and timelines.
//!
//! Every method takes text, and escapes it, except [`Page::html`], [`Page::style`] and
//! [`Page::script`]. Control and direction characters are shown as escapes. A page's policy forbids it to load anything.
#![forbid(unsafe_code)]

pub mod clip;
mod timeline;

use serde::Serialize;
use serde_json::Value;

use clip::{visible, visible_but};
pub use timeline::{Bar, Marker, Timeline};

/// `text`, safe between tags and in a quoted attribute, with nothing hidden in its lines.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in visible_but(text, &['\n']).chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// JSON that cannot end the script element that holds it, with nothing hidden in its strings.
fn embed(data: &impl Serialize) -> String {
    fn show(value: &mut Value) {
        match value {
            Value::String(text) => *text = visible(&*text),
            Value::Array(items) => items.iter_mut().for_each(show),
            Value::Object(fields) => fields.values_mut().for_each(show),
            Value::Null | Value::Bool(_) | Value::Number(_) => {}
        }
    }
    let mut data = serde_json::to_value(data).expect("page data is plain JSON");
    show(&mut data);
    data.to_string().replace('<', "\\u003c")
}

/// A colour with a meaning. Each is also a CSS class: `plain`, `good`, `bad`, `void`, `aside`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tone {
    /// Neither.
    #[default]
    Plain,
    /// It holds.
    Good,
    /// It fails.
    Bad,
    /// It never happened.
    Void,
    /// It has no bearing.
    Aside,
}

impl Tone {
    /// The CSS class.
    pub fn class(self) -> &'static str {
        match self {
            Tone::Plain => "plain",
            Tone::Good => "good",
            Tone::Bad => "bad",
            Tone::Void => "void",
            Tone::Aside => "aside",
        }
    }
}

/// A page, built from top to bottom.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
    styles: Vec<&'static str>,
    scripts: Vec<&'static str>,
    contents: Vec<Listed>,
}

/// A section as the list at the top of a page shows it. Its text is escaped.
#[derive(Clone, Debug, Default)]
struct Listed {
    name: String,
    verdict: Option<(Tone, String)>,
    gist: String,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: escape(title),
            body: String::new(),
            styles: vec![include_str!("page.css")],
            scripts: Vec::new(),
            contents: Vec::new(),
        }
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.html(&format!("<h2>{}</h2>", escape(text)))
    }

    /// Starts a section that has a [`verdict`](Self::verdict) of its own, such as one file's. A
    /// page with several opens with a list of them.
    pub fn section(&mut self, name: &str) -> &mut Self {
        let (name, number) = (escape(&visible(name)), self.contents.len() + 1);
        self.html(&format!("<h2 id=\"section-{number}\">{name}</h2>"));
        self.contents.push(Listed {
            name,
            ..Listed::default()
        });
        self
    }

    /// Gives the list of sections a few more words on the present one.
    pub fn gist(&mut self, text: &str) -> &mut Self {
        if let Some(section) = self.contents.last_mut() {
            section.gist = escape(text);
        }
        self
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.html(&format!("<p>{}</p>", escape(text)))
    }

    /// Adds a line that stands out. A section is listed with its first.
    pub fn verdict(&mut self, tone: Tone, text: &str) -> &mut Self {
        if let Some(section) = self.contents.last_mut() {
            section.verdict.get_or_insert((tone, escape(text)));
        }
        self.html(&format!(
            "<p class=\"verdict {}\">{}</p>",
            tone.class(),
            escape(text)
        ))
    }

    /// Adds text whose lines and spaces matter.
    pub fn preformatted(&mut self, text: &str) -> &mut Self {
        self.html(&format!("<pre>{}</pre>", escape(text)))
    }

    /// Adds a timeline, as an element of the class `timeline`.
    pub fn timeline(&mut self, timeline: &Timeline) -> &mut Self {
        self.script(include_str!("timeline.js"))
            .html(&timeline.to_html())
    }

    /// Adds markup as it is. Any user's text in it must have been through [`escape`].
    pub fn html(&mut self, markup: &str) -> &mut Self {
        self.body.push_str(markup);
        self.body.push('\n');
        self
    }

    /// Adds JSON that a script can read from the element `id`. JavaScript rounds numbers past
    /// 2^53, so give those as strings.
    ///
    /// # Panics
    /// If `data` has no JSON form.
    pub fn data(&mut self, id: &str, data: &impl Serialize) -> &mut Self {
        self.html(&format!(
            "<script type=\"application/json\" id=\"{}\">{}</script>",
            escape(id),
            embed(data)
        ))
    }

    /// Adds a style sheet, once.
    pub fn style(&mut self, css: &'static str) -> &mut Self {
        if !self.styles.contains(&css) {
            self.styles.push(css);
        }
        self
    }

    /// Adds a JavaScript module, once. Modules run in order, when the body is there.
    pub fn script(&mut self, javascript: &'static str) -> &mut Self {
        if !self.scripts.contains(&javascript) {
            self.scripts.push(javascript);
        }
        self
    }

    /// The list of sections, if there are several. The bad come first, and the good last.
    fn contents(&self) -> String {
        if self.contents.len() < 2 {
            return String::new();
        }
        let rows = (1..).zip(&self.contents).map(|(number, section)| {
            let Listed { name, gist, .. } = section;
            let (tone, verdict) = section.verdict.clone().unwrap_or_default();
            let (class, link) = (
                tone.class(),
                format!("<a href=\"#section-{number}\">{name}</a>"),
            );
            let cells = format!("<td>{link}</td><td><strong>{verdict}</strong> {gist}</td>");
            (tone, format!("<tr class=\"{class}\">{cells}</tr>\n"))
        });
        let mut rows = Vec::from_iter(rows);
        rows.sort_by_key(|&(tone, _)| (tone != Tone::Bad, tone == Tone::Good));
        let rows = String::from_iter(rows.into_iter().map(|(_, row)| row));
        format!(
            "<nav id=\"contents\"><table>\n{rows}</table></nav>\n\
             <a class=\"up\" href=\"#\">↑ The list</a>\n"
        )
    }

    /// The whole document.
    pub fn render(&self) -> String {
        let Self { title, body, .. } = self;
        let (styles, contents) = (self.styles.concat(), self.contents());
        let scripts: String = self
            .scripts
            .iter()
            .flat_map(|script| ["<script type=\"module\">\n", script, "</script>\n"])
            .collect();
        format!(
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}</title>
<style>
{styles}</style>
</head>
<body>
<main>
<h1>{title}</h1>
{contents}{body}</main>
{scripts}</body>
</html>
"#
        )
    }
}
