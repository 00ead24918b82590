//! Text on its way to a terminal.

use std::{env, time::Duration};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Whether the user has not asked for [no colour](https://no-color.org).
pub fn colour_is_wanted() -> bool {
    env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Whether a terminal would obey the character, or reorder or break the line for it.
pub fn steers(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text as one line that can only be looked at. An escape, for one, becomes `␛`.
pub fn harmless(text: &str) -> String {
    const PICTURES: u32 = '␀' as u32;
    let shown = |letter: char| match letter {
        '\0'..' ' => char::from_u32(PICTURES + u32::from(letter)),
        '\u{7f}' => Some('␡'),
        // It asks for the emoji form of a symbol, and terminals disagree on how wide that is.
        '\u{fe0f}' => None,
        _ if steers(letter) => Some(char::REPLACEMENT_CHARACTER),
        _ => Some(letter),
    };
    text.chars().filter_map(shown).collect()
}

/// The text in at most `width` columns, with an ellipsis if it had more.
pub fn clip(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    fitting(text.chars(), width.saturating_sub(1))
        .chain(['…'])
        .collect()
}

/// The end of the text that fits in `width` columns.
pub fn tail(text: &str, width: usize) -> &str {
    let bytes: usize = fitting(text.chars().rev(), width).map(char::len_utf8).sum();
    &text[text.len() - bytes..]
}

fn fitting(letters: impl Iterator<Item = char>, width: usize) -> impl Iterator<Item = char> {
    let mut used = 0;
    letters.take_while(move |letter| {
        used += letter.width().unwrap_or(0);
        used <= width
    })
}

/// A round trip, with two digits or more.
pub fn millis(rtt: Duration) -> String {
    let millis = rtt.as_secs_f64() * 1_000.0;
    let decimals = usize::from(millis < 10.0) + usize::from(millis < 1.0);
    format!("{millis:.decimals$} ms")
}

/// `1 hop`, `2 hops` and so on.
pub fn hops(count: u32) -> String {
    format!("{count} hop{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_steers_is_left_and_the_rest_is_kept() {
        assert_eq!(harmless("\x1b[2J\r\n\x07\x7f"), "␛[2J␍␊␇␡");
        assert_eq!(harmless("\u{9b}a\u{202e}b"), "�a�b");
        assert_eq!(harmless("橋で é 👩‍🚒 שלום"), "橋で é 👩‍🚒 שלום");
        let everything = String::from_iter('\0'..=char::MAX);
        assert!(!harmless(&everything).contains(steers));
    }

    #[test]
    fn a_wide_character_is_never_cut_in_half() {
        let clipped = [6, 5, 4].map(|width| clip("橋の上", width));
        assert_eq!(clipped, ["橋の上", "橋の…", "橋…"]);
        assert_eq!(
            [4, 3, 1].map(|width| tail("橋の上", width)),
            ["の上", "上", ""]
        );
    }

    #[test]
    fn a_round_trip_keeps_two_digits() {
        let shown = [420, 4_200, 42_000, 4_200_000].map(|us| millis(Duration::from_micros(us)));
        assert_eq!(shown, ["0.42 ms", "4.2 ms", "42 ms", "4200 ms"]);
    }
}
