//! Taking the terminal over, and giving it back.

use std::{
    io::{self, BufWriter, Stdout},
    mem, panic, thread,
};

use crossterm::{
    cursor::Show,
    event::{DisableBracketedPaste, EnableBracketedPaste},
    execute,
    terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode},
};
use ratatui::{Terminal, backend::CrosstermBackend, style::Color};

use super::{state::State, view};
use crate::text;

/// The terminal in full-screen mode. It is restored when this is dropped or its thread panics.
pub struct Screen {
    terminal: Terminal<CrosstermBackend<BufWriter<Stdout>>>,
    coloured: bool,
}

impl Screen {
    pub fn enter() -> io::Result<Self> {
        let screen = Self {
            terminal: Terminal::new(CrosstermBackend::new(BufWriter::new(io::stdout())))?,
            coloured: text::colour_is_wanted(),
        };
        // A panic is reported before anything is dropped, so the report would go with the screen.
        // The node survives a panic on its own threads, so the screen must stay up then.
        let (owner, report) = (thread::current().id(), panic::take_hook());
        panic::set_hook(Box::new(move |panic| {
            if thread::current().id() == owner {
                restore();
            }
            report(panic);
        }));
        enable_raw_mode()?;
        execute!(io::stdout(), EnterAlternateScreen)?;
        // Old Windows consoles lack bracketed paste, and there a paste is only fast typing.
        let _ = execute!(io::stdout(), EnableBracketedPaste);
        Ok(screen)
    }

    pub fn show(&mut self, state: &mut State) -> io::Result<()> {
        if mem::take(&mut state.garbled) {
            let area = self.terminal.get_frame().area();
            self.terminal.resize(area)?;
        }
        self.terminal.draw(|frame| {
            view::draw(frame, state);
            if !self.coloured {
                for cell in &mut frame.buffer_mut().content {
                    cell.set_fg(Color::Reset).set_bg(Color::Reset);
                }
            }
        })?;
        Ok(())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        if !thread::panicking() {
            restore();
        }
    }
}

/// Each step is tried, and none can be reported, since the terminal may have gone.
fn restore() {
    let _ = execute!(io::stdout(), DisableBracketedPaste);
    let _ = execute!(io::stdout(), LeaveAlternateScreen, Show);
    let _ = disable_raw_mode();
}

#[cfg(all(test, unix))]
mod tests {
    use std::{env, process::Command};

    use hopweave_tests::Terminal;

    use super::Screen;

    /// It runs itself again in a terminal, and panics there.
    #[test]
    fn a_panic_is_reported_on_the_shells_screen() {
        if env::var_os("PANIC_ON_SCREEN").is_some() {
            let _screen = Screen::enter().unwrap();
            panic!("on purpose");
        }
        let mut again = Command::new(env::current_exe().unwrap());
        again.args(["a_panic_is_reported", "--nocapture"]);
        again.env("PANIC_ON_SCREEN", "1").env("RUST_BACKTRACE", "0");
        let mut terminal = Terminal::run(&again);
        assert!(!terminal.wait().success());
        terminal.sees("test result: FAILED");
        assert!(terminal.screen().contents().contains("on purpose"));
        assert!(terminal.is_cooked() && !terminal.screen().alternate_screen());
    }
}
