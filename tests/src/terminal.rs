//! A program in a terminal, and what a person would see there.

use std::{
    io::{Read, Write},
    num::NonZeroU16,
    os::fd::AsFd,
    process::{Command, ExitStatus},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

use pty_process::{
    Size,
    blocking::{self, Pts, Pty},
};

use crate::{PATIENCE, Process, eventually, output_of};

/// A pseudo-terminal of 80 by 24, with an emulator at the far end.
pub struct Terminal {
    process: Process,
    keyboard: Arc<Pty>,
    device: Pts,
    emulator: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    /// Runs a command's program, with its arguments and the variables that it sets.
    pub fn run(command: &Command) -> Self {
        let (keyboard, device) = blocking::open().unwrap();
        keyboard.resize(Size::new(24, 80)).unwrap();
        let variables = command
            .get_envs()
            .filter_map(|(name, to)| Some((name, to?)));
        let child = blocking::Command::new(command.get_program())
            .args(command.get_args())
            .env_remove("NO_COLOR")
            .envs(variables)
            .spawn_borrowed(&device);

        let emulator = vt100::Parser::new(cells(24), cells(80), 0);
        let (keyboard, emulator) = (Arc::new(keyboard), Arc::new(Mutex::new(emulator)));
        let (output, display) = (keyboard.clone(), emulator.clone());
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = (&*output).read(&mut bytes) {
                display.lock().unwrap().process(&bytes[..count]);
            }
        });
        Self {
            process: Process(child.unwrap()),
            keyboard,
            device,
            emulator,
        }
    }

    /// Types keys, as the bytes that a terminal sends for them.
    pub fn press(&self, keys: &str) {
        (&*self.keyboard).write_all(keys.as_bytes()).unwrap();
    }

    /// Types a line, and Enter.
    pub fn enter(&self, line: &str) {
        self.press(&format!("{line}\r"));
    }

    /// Pastes text, as a terminal does for a program that has asked to be told.
    pub fn paste(&self, text: &str) {
        assert!(self.screen().bracketed_paste());
        self.press(&format!("\x1b[200~{text}\x1b[201~"));
    }

    /// Changes the window's size.
    pub fn resize(&self, columns: u16, rows: u16) {
        let mut emulator = self.emulator.lock().unwrap();
        emulator.set_size(cells(rows), cells(columns));
        self.keyboard.resize(Size::new(rows, columns)).unwrap();
    }

    /// The screen as it is now.
    pub fn screen(&self) -> vt100::Screen {
        self.emulator.lock().unwrap().screen().clone()
    }

    /// Waits until a row of the screen has this text.
    pub fn sees(&self, text: &str) {
        self.wait_for(text, |screen| screen.contents().contains(text));
    }

    /// Waits until the screen passes a check.
    pub fn wait_for(&self, what: &str, check: impl Fn(&vt100::Screen) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !check(&self.screen()) {
            let shown = self.screen().contents();
            assert!(Instant::now() < deadline, "no {what:?} in\n{shown}");
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// Whether typing is shown, and passed on a line at a time, as a shell's commands expect.
    pub fn is_cooked(&self) -> bool {
        let device = self.device.as_fd().try_clone_to_owned().unwrap();
        let modes = output_of(Command::new("stty").arg("-a").stdin(device));
        ["echo", "icanon"].map(|mode| modes.split_whitespace().any(|on| on == mode)) == [true; 2]
    }

    /// The program's process id.
    pub fn pid(&self) -> u32 {
        self.process.0.id()
    }

    /// Waits for the program to end.
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the program to end", || self.process.0.try_wait().unwrap())
    }
}

fn cells(count: u16) -> NonZeroU16 {
    count.try_into().unwrap()
}
