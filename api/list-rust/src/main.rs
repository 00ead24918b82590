//! Prints the public API of `hopweave`, given the folder that has rustdoc's JSON.
//!
//! rustdoc says nothing of a type that is re-exported from another crate, so those that come from
//! `hopweave-proto` are listed from that crate's JSON, under the names by which apps know them.
//! A type is thus listed in the same way and place, whichever of the two crates defines it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    env, fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use rustdoc_types::{Crate, FORMAT_VERSION, Id, Impl, ItemEnum, Type};

const PROTO: &str = "hopweave_proto";

/// Traits that the compiler implements by itself, and that are no part of the promise.
const INCIDENTAL: &[&str] = &[
    "Freeze",
    "RefUnwindSafe",
    "StructuralPartialEq",
    "TrivialClone",
    "UnsafeUnpin",
    "UnwindSafe",
];

/// An item of `hopweave-proto` that `hopweave` re-exports.
struct Export {
    defined_as: Vec<String>,
    known_as: String,
}

fn main() -> Result<()> {
    let folder = PathBuf::from(env::args_os().nth(1).context("name rustdoc's folder")?);
    let (library, mut proto) = (read(&folder, "hopweave")?, read(&folder, PROTO)?);
    let exports = exports(&library);
    keep_only(&mut proto, &exports)?;

    let required = &required_methods(&library) | &required_methods(&proto);
    let exported = list(proto, &folder)?.replace(&format!("pub mod {PROTO}\n"), "");
    let mut listing = list(library, &folder)? + &exported;
    for Export {
        defined_as,
        known_as,
    } in &exports
    {
        listing = listing.replace(&format!("pub use {known_as}\n"), "");
        let at_the_root = format!("{PROTO}::{}", defined_as.last().context("an empty path")?);
        listing =
            (listing.replace(&defined_as.join("::"), known_as)).replace(&at_the_root, known_as);
    }
    let leaks: Vec<_> = listing.lines().filter(|it| it.contains(PROTO)).collect();
    ensure!(
        leaks.is_empty(),
        "these name an internal type:\n{}",
        leaks.join("\n")
    );
    let sorted: BTreeSet<_> = (listing.lines())
        .map(|line| (subject(line), line.starts_with("impl"), line))
        .collect();
    sorted.iter().for_each(|(.., line)| println!("{line}"));
    required.iter().for_each(|line| println!("{line}"));
    Ok(())
}

/// The path of the item that a line is about.
fn subject(line: &str) -> Vec<&str> {
    let implementor = line
        .split_once(" for ")
        .filter(|_| line.starts_with("impl"));
    let path = (implementor.and_then(|(_, it)| first_path(it))).or_else(|| first_path(line));
    let parts = path.unwrap_or_default().split(':');
    parts.filter(|part| !part.is_empty()).collect()
}

fn first_path(text: &str) -> Option<&str> {
    let mut words = text.split(|it: char| !it.is_alphanumeric() && !"_:".contains(it));
    words.find(|word| word.starts_with("hopweave"))
}

fn read(folder: &Path, name: &str) -> Result<Crate> {
    let json = fs::read(folder.join(name).with_extension("json"))?;
    let api: Crate = serde_json::from_slice(&json)?;
    ensure!(
        api.format_version == FORMAT_VERSION,
        "another rustdoc wrote this"
    );
    Ok(api)
}

fn exports(library: &Crate) -> Vec<Export> {
    let mut exports = Vec::new();
    for (id, item) in &library.index {
        let (ItemEnum::Module(module), Some(place)) = (&item.inner, library.paths.get(id)) else {
            continue;
        };
        for member in module.items.iter().filter_map(|id| library.index.get(id)) {
            if let ItemEnum::Use(import) = &member.inner
                && let Some(source) = import.id.and_then(|id| library.paths.get(&id))
                && source.path[0] == PROTO
                && !module.is_stripped
            {
                exports.push(Export {
                    defined_as: source.path.clone(),
                    known_as: format!("{}::{}", place.path.join("::"), import.name),
                });
            }
        }
    }
    // One path may begin another, and the longer must be replaced first.
    exports.sort_by_key(|export| Reverse(export.defined_as.concat().len()));
    exports
}

/// Leaves the crate with nothing but the exported items, at its root.
fn keep_only(proto: &mut Crate, exports: &[Export]) -> Result<()> {
    let find = |export: &Export| {
        let found = proto
            .paths
            .iter()
            .find(|(_, item)| item.path == export.defined_as);
        found
            .map(|(&id, _)| id)
            .with_context(|| format!("cannot find {}", export.known_as))
    };
    let kept: BTreeSet<Id> = exports.iter().map(find).collect::<Result<_>>()?;
    proto.index.retain(|&id, item| match &mut item.inner {
        ItemEnum::Module(module) => {
            module.items = kept.iter().copied().collect();
            id == proto.root
        }
        ItemEnum::Trait(_) => kept.contains(&id),
        // Such as a conversion from an exported type to an internal one.
        ItemEnum::Impl(Impl {
            for_: Type::ResolvedPath(path),
            ..
        }) => {
            kept.contains(&path.id) || proto.paths.get(&path.id).is_some_and(|it| it.crate_id != 0)
        }
        _ => true,
    });
    Ok(())
}

fn list(mut api: Crate, folder: &Path) -> Result<String> {
    trim_trait_impls(&mut api);
    join_inherent_impls(&mut api);
    let trimmed = folder.join("trimmed.json");
    fs::write(&trimmed, serde_json::to_vec(&api)?)?;
    let builder = public_api::Builder::from_rustdoc_json(trimmed).omit_blanket_impls(true);
    Ok(builder.build()?.to_string())
}

/// Leaves out the incidental ones, and the methods of the rest, which their traits dictate.
fn trim_trait_impls(api: &mut Crate) {
    let functions = (api.index.values()).filter(|it| matches!(it.inner, ItemEnum::Function(_)));
    let functions: BTreeSet<Id> = functions.map(|it| it.id).collect();
    api.index.retain(|_, item| match &mut item.inner {
        ItemEnum::Impl(Impl {
            trait_: Some(implemented),
            items,
            ..
        }) => {
            items.retain(|id| !functions.contains(id));
            !INCIDENTAL.contains(&implemented.path.as_str())
        }
        _ => true,
    });
}

/// So that moving a method to another file changes nothing.
fn join_inherent_impls(api: &mut Crate) {
    let mut joined = BTreeMap::<Id, &mut Vec<Id>>::new();
    for item in api.index.values_mut() {
        if let ItemEnum::Impl(Impl {
            trait_: None,
            for_: Type::ResolvedPath(path),
            items,
            ..
        }) = &mut item.inner
        {
            match joined.get_mut(&path.id) {
                Some(first) => first.append(items),
                None => drop(joined.insert(path.id, items)),
            }
        }
    }
    api.index.retain(|_, item| {
        !matches!(&item.inner, ItemEnum::Impl(it) if it.trait_.is_none() && it.items.is_empty())
    });
}

/// To take a default from a trait's method breaks apps, and `public-api` does not show it.
fn required_methods(api: &Crate) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for item in api.index.values() {
        let (ItemEnum::Trait(definition), Some(owner)) = (&item.inner, &item.name) else {
            continue;
        };
        for method in definition.items.iter().filter_map(|id| api.index.get(id)) {
            if let (ItemEnum::Function(function), Some(name)) = (&method.inner, &method.name)
                && !function.has_body
                && item.crate_id == 0
            {
                lines.insert(format!("required fn {owner}::{name}"));
            }
        }
    }
    lines
}
