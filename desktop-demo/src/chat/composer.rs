//! The line that is being typed.

use crossterm::event::Event;
use hopweave::Draft;
use tui_input::{Input, backend::crossterm::EventHandler};

#[derive(Default)]
pub struct Composer(Input);

impl Composer {
    pub fn text(&self) -> &str {
        self.0.value()
    }

    /// The text before the cursor, and the rest.
    pub fn halves(&self) -> (&str, &str) {
        let text = self.text();
        let cursor = text.char_indices().nth(self.0.cursor());
        text.split_at(cursor.map_or(text.len(), |(at, _)| at))
    }

    pub fn edit(&mut self, key: &Event) {
        self.0.handle_event(key);
    }

    /// Puts text in at the cursor. Its line breaks are kept, and send nothing.
    pub fn paste(&mut self, text: &str) -> Result<(), String> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        if self.text().len() + text.len() > Draft::MAX_BODY {
            let most = Draft::MAX_BODY;
            return Err(format!("a message has at most {most} bytes: use /file"));
        }
        let (before, after) = self.halves();
        let cursor = self.0.cursor() + text.chars().count();
        self.0 = Input::new([before, &text, after].concat()).with_cursor(cursor);
        Ok(())
    }
}
