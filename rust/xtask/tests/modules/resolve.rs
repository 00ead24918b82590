//! Follows each path through imports, re-exports and globs to the module that defines its item.

use std::collections::{BTreeMap, BTreeSet};

use crate::parse::{Modules, Segments};

/// For each pair of files, the names that the first uses and the second defines.
pub type Dependencies = BTreeMap<(Segments, Segments), BTreeSet<String>>;

pub fn dependencies(modules: &Modules) -> Dependencies {
    let mut dependencies = Dependencies::new();
    let mut resolver = Resolver {
        modules,
        in_progress: Vec::new(),
    };
    for (path, module) in modules {
        for mention in &module.mentions {
            for target in resolver.path(path, mention) {
                if let Target::Item { owner, name } = target
                    && modules[&owner].file != module.file
                {
                    let files = (module.file.clone(), modules[&owner].file.clone());
                    dependencies.entry(files).or_default().insert(name);
                }
            }
        }
    }
    dependencies
}

/// What a path stands for. Namespaces and `cfg` can give one path several targets, and a path
/// into another crate has none.
enum Target {
    Module(Segments),
    Item { owner: Segments, name: String },
}

struct Resolver<'a> {
    modules: &'a Modules,
    /// The lookups under way. Globs may import each other, so a lookup must not start itself.
    in_progress: Vec<(Segments, String)>,
}

impl Resolver<'_> {
    /// Resolves `path` as written in the module `from`.
    fn path(&mut self, from: &Segments, path: &[String]) -> Vec<Target> {
        let mut targets = vec![Target::Module(from.clone())];
        for (index, segment) in path.iter().enumerate() {
            // Past an item, the segments name its variants or methods.
            let Some(module) = targets.iter().find_map(Target::as_module).cloned() else {
                break;
            };
            targets = self.name(&module, segment);
            let imported = |(name, _): &(String, _)| name == segment;
            let imports = &self.modules[&module].imports;
            if targets.is_empty() && index > 0 && !imports.iter().any(imported) {
                // The module has no such item in plain sight, so one of its macros makes it.
                targets.push(Target::item(&module, segment));
            }
        }
        targets
    }

    /// Looks one name up in `module`.
    fn name(&mut self, module: &Segments, name: &str) -> Vec<Target> {
        match name {
            "crate" => return vec![Target::Module(Segments::new())],
            "self" => return vec![Target::Module(module.clone())],
            "super" => return vec![Target::Module(module[..module.len() - 1].to_vec())],
            _ => {}
        }
        let scope = &self.modules[module];
        let mut targets = Vec::new();
        let child = [module.as_slice(), &[name.to_owned()]].concat();
        if self.modules.contains_key(&child) {
            targets.push(Target::Module(child));
        }
        if scope.items.contains(name) {
            targets.push(Target::item(module, name));
        }
        let lookup = (module.clone(), name.to_owned());
        if self.in_progress.contains(&lookup) {
            return targets;
        }
        self.in_progress.push(lookup);
        for (_, path) in scope.imports.iter().filter(|(known, _)| known == name) {
            targets.extend(self.path(module, path));
        }
        for glob in &scope.globs {
            if targets.is_empty()
                && let Some(source) = self.path(module, glob).iter().find_map(Target::as_module)
            {
                targets = self.name(source, name);
            }
        }
        self.in_progress.pop();
        targets
    }
}

impl Target {
    fn item(owner: &Segments, name: &str) -> Self {
        Self::Item {
            owner: owner.clone(),
            name: name.to_owned(),
        }
    }

    fn as_module(&self) -> Option<&Segments> {
        match self {
            Self::Module(path) => Some(path),
            Self::Item { .. } => None,
        }
    }
}
