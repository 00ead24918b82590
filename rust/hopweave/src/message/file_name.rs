//! Turning what a peer calls a file into a name that can do no harm.

/// Leaves room for a number within the 255 bytes that file systems allow.
const MAX_NAME: usize = 200;
/// A longer ending is not taken for an extension.
const MAX_EXTENSION: usize = 16;

/// One visible path component that means nothing special on Linux, macOS or Windows.
pub(crate) fn safe(claimed: &str) -> String {
    let mut parts = claimed.rsplit(['/', '\\']).map(trim);
    let last = parts.find(|part| !part.is_empty()).unwrap_or("file");
    let name = shorten(&last.replace(is_forbidden, "_"));
    if is_reserved(&name) {
        shorten(&format!("_{name}"))
    } else {
        name
    }
}

/// A leading dot hides a file, and Windows drops trailing dots and spaces.
fn trim(name: &str) -> &str {
    name.trim_matches(|letter: char| letter == '.' || letter.is_whitespace())
}

/// What Windows refuses, and what breaks a line or changes the direction of text.
fn is_forbidden(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '<' | '>' | ':' | '"' | '|' | '?' | '*')
        || matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{feff}')
        || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{206f}')
}

/// Windows' devices, and what a node would take for its own if the folder were its data folder.
fn is_reserved(name: &str) -> bool {
    let name = name.to_lowercase();
    let stem = name.split('.').next().unwrap_or_default().trim_end();
    let port = stem.strip_prefix("com").or(stem.strip_prefix("lpt"));
    matches!(stem, "con" | "prn" | "aux" | "nul" | "conin$" | "conout$")
        || port.is_some_and(|n| n.chars().count() == 1 && n.chars().all(char::is_numeric))
        || name.starts_with("hopweave.db")
        || name == "hopweave.files"
}

fn shorten(name: &str) -> String {
    if name.len() <= MAX_NAME {
        return name.into();
    }
    let dot = name
        .rfind('.')
        .filter(|at| name.len() - at <= MAX_EXTENSION);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    let mut ends = (0..=MAX_NAME - extension.len()).rev();
    let stem = ends.find_map(|end| stem.get(..end)).unwrap_or_default();
    format!("{}{extension}", trim(stem))
}

#[cfg(test)]
mod tests {
    use std::path::{Component, Path};

    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn a_name_never_becomes_a_path() {
        for (claimed, name) in [
            ("Brücke 橋.tar.gz", "Brücke 橋.tar.gz"),
            ("../x", "x"),
            ("/etc/passwd", "passwd"),
            (r"C:\Windows\win.ini", "win.ini"),
            ("C:x", "C_x"),
            ("folder/", "folder"),
            ("..", "file"),
            ("", "file"),
            (".bashrc", "bashrc"),
            ("run.exe. ", "run.exe"),
            ("a\0b\n\x1b[2J", "a_b__[2J"),
            ("photo\u{202e}gpj.exe", "photo_gpj.exe"),
            ("NUL", "_NUL"),
            ("con .tar.gz", "_con .tar.gz"),
            ("COM¹.txt", "_COM¹.txt"),
            ("com10", "com10"),
            ("hopweave.db-journal", "_hopweave.db-journal"),
        ] {
            assert_eq!(safe(claimed), name);
        }
    }

    #[test]
    fn a_long_name_keeps_its_extension() {
        assert_eq!(safe(&("橋".repeat(300) + ".jpg")), "橋".repeat(65) + ".jpg");
        assert_eq!(safe(&format!("nul{}x", " ".repeat(300))), "_nul");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_name_is_one_short_component(claimed in r"([./\\ :]|nul|\PC{0,90}|\p{Cc}){0,8}") {
            let name = safe(&claimed);
            let parts: Vec<_> = Path::new(&name).components().collect();
            prop_assert!(matches!(parts[..], [Component::Normal(_)]));
            prop_assert!(name.len() <= MAX_NAME);
            prop_assert_eq!(safe(&name), name);
        }
    }
}
