//! Reads what each module of a crate defines, imports and mentions.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, ItemMod, UseTree, Visibility};

/// The segments of a Rust path. A module's own path starts below the crate root.
pub type Segments = Vec<String>;

/// A crate's modules, by path.
pub type Modules = BTreeMap<Segments, Module>;

/// Gives the text of a file, if the file exists.
pub type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[derive(Default)]
pub struct Module {
    /// The module whose file holds this one: itself, unless it is written inline.
    pub file: Segments,
    /// The names of its items.
    pub items: BTreeSet<String>,
    /// Each name that a `use` brings in, with the path behind it.
    pub imports: Vec<(String, Segments)>,
    /// The paths before each `::*`.
    pub globs: Vec<Segments>,
    /// Every path in its code and its private imports.
    pub mentions: BTreeSet<Segments>,
}

/// Parses the crate whose root file is `root`.
pub fn modules(root: &Path, read: Read) -> Modules {
    let mut parser = Parser {
        folder: root.parent().unwrap(),
        read,
        modules: Modules::new(),
        current: Segments::new(),
    };
    parser.file(root);
    parser.modules
}

struct Parser<'a> {
    /// The folder of the crate's root file.
    folder: &'a Path,
    read: Read<'a>,
    modules: Modules,
    current: Segments,
}

impl Parser<'_> {
    fn module(&mut self) -> &mut Module {
        self.modules.entry(self.current.clone()).or_default()
    }

    fn file(&mut self, path: &Path) {
        let text = (self.read)(path).unwrap_or_else(|| panic!("cannot read {}", path.display()));
        let file = syn::parse_file(&text).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
        self.module().file = self.current.clone();
        if !is_test_only(&file.attrs) {
            self.visit_file(&file);
        }
    }

    fn child(&mut self, child: &ItemMod) {
        let parent_file = self.module().file.clone();
        self.current.push(child.ident.to_string());
        if let Some((_, items)) = &child.content {
            self.module().file = parent_file;
            items.iter().for_each(|item| self.visit_item(item));
        } else {
            let stem = self.folder.join(self.current.join("/"));
            match (self.read)(&stem.join("mod.rs")) {
                Some(_) => self.file(&stem.join("mod.rs")),
                None => self.file(&stem.with_extension("rs")),
            }
        }
        self.current.pop();
    }

    fn import(&mut self, tree: &UseTree, mut path: Segments, reexport: bool) {
        let (last, rename) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(&step.tree, path, reexport);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.import(tree, path.clone(), reexport);
                }
                return;
            }
            UseTree::Glob(_) => return self.module().globs.push(path),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(name) => (&name.ident, Some(name.rename.to_string())),
        };
        if last != "self" {
            path.push(last.to_string());
        }
        if !reexport {
            self.module().mentions.insert(path.clone());
        }
        let name = rename.or_else(|| path.last().cloned()).unwrap();
        self.module().imports.push((name, path));
    }
}

impl Visit<'_> for Parser<'_> {
    fn visit_item(&mut self, item: &Item) {
        let (attributes, name) = match item {
            Item::Const(item) => (&item.attrs, Some(&item.ident)),
            Item::Enum(item) => (&item.attrs, Some(&item.ident)),
            Item::Fn(item) => (&item.attrs, Some(&item.sig.ident)),
            Item::Impl(item) => (&item.attrs, None),
            Item::Macro(item) => (&item.attrs, item.ident.as_ref()),
            Item::Mod(item) => (&item.attrs, None),
            Item::Static(item) => (&item.attrs, Some(&item.ident)),
            Item::Struct(item) => (&item.attrs, Some(&item.ident)),
            Item::Trait(item) => (&item.attrs, Some(&item.ident)),
            Item::Type(item) => (&item.attrs, Some(&item.ident)),
            Item::Use(item) => (&item.attrs, None),
            _ => return visit::visit_item(self, item),
        };
        if is_test_only(attributes) {
            return;
        }
        self.module().items.extend(name.map(ToString::to_string));
        match item {
            Item::Mod(child) => self.child(child),
            Item::Use(import) => {
                let reexport = !matches!(import.vis, Visibility::Inherited);
                self.import(&import.tree, Segments::new(), reexport);
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            let segments = path.segments.iter().map(|s| s.ident.to_string());
            self.module().mentions.insert(segments.collect());
        }
        visit::visit_path(self, path);
    }

    /// A macro's body has no grammar, so any `a::b::c` in it counts, unless it follows a dot.
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        let mut paths: Vec<Segments> = Vec::new();
        let mut punctuation = String::new();
        for token in tokens.clone() {
            match token {
                TokenTree::Punct(mark) => {
                    punctuation.push(mark.as_char());
                    continue;
                }
                TokenTree::Ident(name) => match (punctuation.as_str(), paths.last_mut()) {
                    ("::", Some(path)) => path.push(name.to_string()),
                    ("." | "?.", _) => {}
                    _ => paths.push(vec![name.to_string()]),
                },
                TokenTree::Group(group) => self.visit_token_stream(&group.stream()),
                TokenTree::Literal(_) => {}
            }
            punctuation.clear();
        }
        self.module().mentions.extend(paths);
    }

    fn visit_attribute(&mut self, _: &Attribute) {}
}

/// Whether the attributes hold `cfg(test)` or `cfg(all(test, ..))`.
fn is_test_only(attributes: &[Attribute]) -> bool {
    attributes
        .iter()
        .filter_map(|attribute| attribute.meta.require_list().ok())
        .filter(|list| list.path.is_ident("cfg"))
        .map(|list| list.tokens.to_string().replace(' ', ""))
        .any(|condition| condition == "test" || condition.starts_with("all(test,"))
}
