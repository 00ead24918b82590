//! Which differences between two listings of an API would break an app.

use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Language {
    Rust,
    Kotlin,
    Swift,
}

impl Language {
    /// The name of its listing.
    pub fn file_name(self) -> String {
        format!("{self:?}.txt").to_lowercase()
    }
}

/// A line of a listing, after the lines under which it is indented.
type Item<'a> = Vec<&'a str>;

/// Describes each item that `new` has lost, and each that it newly demands of apps.
pub fn breaking_changes(language: Language, old: &str, new: &str) -> Vec<String> {
    let (old, new) = (items(old), items(new));
    let lost = (old.difference(&new))
        .filter(|item| !is_reexport_of_listed_type(item, &new))
        .map(|item| ("removed or changed", item));
    let demanded = (new.difference(&old))
        .filter(|item| is_demanded(language, item, &old, &new))
        .map(|item| ("apps would have to handle or implement", item));
    let describe = |(what, item): (_, &Item)| format!("{what}: {}", item.join(" > "));
    lost.chain(demanded).map(describe).collect()
}

fn items(listing: &str) -> BTreeSet<Item<'_>> {
    let (mut items, mut path) = (BTreeSet::new(), Vec::<(usize, &str)>::new());
    for line in listing
        .lines()
        .filter(|line| !matches!(line.trim(), "" | "}"))
    {
        let indent = line.len() - line.trim_start().len();
        path.retain(|&(outer, _)| outer < indent);
        path.push((indent, line.trim()));
        items.insert(path.iter().map(|&(_, line)| line).collect());
    }
    items
}

/// Release 0.1 also lists a `pub use` for each type from `hopweave-proto`. The line only tells
/// which crate defines the type, and apps cannot see that.
fn is_reexport_of_listed_type(item: &Item, listing: &BTreeSet<Item>) -> bool {
    let names = |path| (listing.iter()).any(|item| item[0].split(' ').any(|word| word == path));
    item[0].strip_prefix("pub use ").is_some_and(names)
}

/// Whether an added item is a member with no default, in a type that old apps may implement, or a
/// case of an enum that they may match in full.
fn is_demanded(
    language: Language,
    added: &Item,
    old: &BTreeSet<Item>,
    new: &BTreeSet<Item>,
) -> bool {
    match (language, added.as_slice()) {
        (Language::Rust, [line]) => {
            let required = line.strip_prefix("required fn ");
            let owner = required.and_then(|method| method.split("::").next());
            owner.is_some_and(|owner| old.iter().any(|item| rust_trait(item[0]) == Some(owner)))
        }
        (_, [owner @ .., _]) if !old.contains(owner) => false,
        (Language::Kotlin, [owner, member]) => {
            let is_entry = owner.starts_with("enum ") && !member.contains([' ', '(']);
            is_entry || member.split(' ').any(|word| word == "abstract")
        }
        (Language::Swift, [.., owner, member]) => match swift_protocol(owner) {
            Some(protocol) => !has_swift_default(protocol, member, new),
            None => member.starts_with("case "),
        },
        _ => false,
    }
}

/// The name of the trait that a line declares, without its module.
fn rust_trait(line: &str) -> Option<&str> {
    let path = line.strip_prefix("pub trait ")?.split([' ', '<']).next()?;
    path.trim_end_matches(':').rsplit("::").next()
}

/// The name of the protocol that a line declares.
fn swift_protocol(line: &str) -> Option<&str> {
    line.split_once("protocol ")?.1.split([' ', '<']).next()
}

fn has_swift_default(protocol: &str, requirement: &str, listing: &BTreeSet<Item>) -> bool {
    let extension = format!("extension {protocol} {{");
    // A property's accessors follow its type, from a brace on.
    let signature = |member: &str| {
        member
            .split(" {")
            .next()
            .map(|it| it.replace("public ", ""))
    };
    listing.iter().any(|item| {
        matches!(item[..], [owner, member] if owner == extension && signature(member) == signature(requirement))
    })
}

#[cfg(test)]
mod tests {
    use super::{Language::*, *};

    const RUST: &str = "pub trait hopweave::link::Link: core::marker::Send\n\
        pub fn hopweave::link::Link::start(&self)\nrequired fn Link::start\n";
    const KOTLIN: &str = "class A\n    val id: Id\nclass B\n    val id: Id\n\
        abstract interface Link\n    abstract fun start(): Unit\n";
    const SWIFT: &str = "public protocol Link : Sendable {\n  func start()\n}\n";

    fn breaks(language: Language, old: &str, new: &str) -> bool {
        !breaking_changes(language, old, new).is_empty()
    }

    #[test]
    fn lines_may_move_but_not_go_or_change() {
        let reversed: String = RUST.split_inclusive('\n').rev().collect();
        assert!(!breaks(Rust, RUST, &reversed));
        assert!(breaks(Rust, RUST, &RUST.replace("&self", "&mut self")));
        assert!(breaks(Swift, SWIFT, &SWIFT.replace("  func start()\n", "")));
    }

    #[test]
    fn a_type_may_move_to_the_other_crate() {
        let old = "pub use hopweave::Speed\npub enum hopweave::Speed\n";
        assert!(!breaks(Rust, old, "pub enum hopweave::Speed\n"));
        assert!(breaks(Rust, "pub use hopweave::Bytes\n", RUST));
    }

    #[test]
    fn a_member_is_missed_even_if_another_type_has_the_same_line() {
        let new = KOTLIN.replacen("    val id: Id\n", "", 1);
        let changes = breaking_changes(Kotlin, KOTLIN, &new);
        assert_eq!(changes, ["removed or changed: class A > val id: Id"]);
    }

    #[test]
    fn only_a_new_trait_may_have_a_new_required_method() {
        assert!(breaks(
            Rust,
            RUST,
            &format!("{RUST}required fn Link::stop\n")
        ));
        let new = format!("{RUST}pub trait hopweave::Clock\nrequired fn Clock::now\n");
        assert!(!breaks(Rust, RUST, &new));
    }

    #[test]
    fn only_a_new_interface_may_have_a_new_abstract_member() {
        let adding = |lines| breaks(Kotlin, KOTLIN, &format!("{KOTLIN}{lines}"));
        assert!(adding("    abstract val rate: Int\n"));
        assert!(!adding("    open val rate: Int\n"));
        assert!(!adding(
            "abstract interface Clock\n    abstract fun now(): Long\n"
        ));
    }

    #[test]
    fn a_new_requirement_of_an_old_protocol_needs_a_default() {
        let new = SWIFT.replace('}', "  var rate: Int { get }\n}");
        let default =
            |of| format!("{new}extension {of} {{\n  public var rate: Int {{\n    get\n  }}\n}}\n");
        assert!(breaks(Swift, SWIFT, &new));
        assert!(breaks(Swift, SWIFT, &default("Radio")));
        assert!(!breaks(Swift, SWIFT, &default("Link")));
        assert!(!breaks(Swift, "", &new));
    }

    #[test]
    fn an_old_enum_may_gain_methods_but_no_cases() {
        let kotlin = "enum class Level\n    LOW\n";
        assert!(breaks(Kotlin, kotlin, &format!("{kotlin}    HIGH\n")));
        assert!(!breaks(
            Kotlin,
            kotlin,
            &format!("{kotlin}    fun next(): Level\n")
        ));
        let swift = "public enum Level {\n  case low\n";
        assert!(breaks(Swift, swift, &format!("{swift}  case high\n")));
        assert!(!breaks(
            Swift,
            swift,
            &format!("{swift}  public func next()\n")
        ));
    }
}
