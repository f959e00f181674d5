//! Shares out `--features` among the packages.
//!
//! Cargo gives a feature to each selected package that has it. We call Cargo once for each package, since each has its
//! own targets and format, so each call must get only the features that concern its package.

use cargo_metadata::{Dependency, DependencyKind, Package};

/// Cargo's arguments for building `package`, where the command line has selected `selected` from the `members`.
pub fn arguments(lists: &[String], package: &Package, selected: &[&Package], members: &[&Package]) -> Vec<String> {
    let mut arguments = Vec::new();
    for asked in lists.iter().flat_map(|list| list.split([' ', ','])).filter(|name| !name.is_empty()) {
        let is_unknown = selected.iter().all(|other| feature_of(other, asked).is_none());
        // Cargo explains one that no package has.
        if let Some(feature) = feature_of(package, asked).or(is_unknown.then_some(asked)) {
            arguments.push(format!("--features={feature}"));
        }
        for library in libraries_of(package, members) {
            if let Some(feature) = feature_of(library, asked).filter(|_| selected.contains(&library)) {
                arguments.extend(for_library(package, library, feature, asked));
            }
        }
    }
    arguments
}

/// What the package would call a feature from the command line, if it concerns that package.
fn feature_of<'a>(package: &Package, asked: &'a str) -> Option<&'a str> {
    let Some((owner, feature)) = asked.split_once('/') else {
        return package.features.contains_key(asked).then_some(asked);
    };
    let owner = owner.trim_end_matches('?');
    if package.dependencies.iter().any(|dependency| name_of(dependency) == owner) {
        return Some(asked);
    }
    if owner == package.name.as_str() { feature_of(package, feature) } else { None }
}

/// Turns on a feature of a library that `package` uses.
fn for_library(package: &Package, library: &Package, feature: &str, asked: &str) -> Vec<String> {
    let mut dependencies = package.dependencies.iter();
    match dependencies.find(|it| it.kind == DependencyKind::Normal && leads_to(it, library)) {
        Some(direct) if !feature.contains('/') => {
            let if_used = if direct.optional { "?" } else { "" };
            vec![format!("--features={}{if_used}/{feature}", name_of(direct))]
        }
        // Cargo takes the features of an indirect dependency only if that is selected too.
        _ => vec![format!("--package={}", library.id), format!("--features={asked}")],
    }
}

/// The members that a package uses, directly or not.
fn libraries_of<'a>(package: &'a Package, members: &[&'a Package]) -> Vec<&'a Package> {
    let mut found = vec![package];
    let mut next = 0;
    while let Some(&user) = found.get(next) {
        for dependency in user.dependencies.iter().filter(|it| it.kind == DependencyKind::Normal) {
            let member = members.iter().find(|member| leads_to(dependency, member));
            found.extend(member.filter(|member| !found.contains(member)));
        }
        next += 1;
    }
    found.split_off(1)
}

fn leads_to(dependency: &Dependency, package: &Package) -> bool {
    dependency.path.as_deref() == package.manifest_path.parent()
}

fn name_of(dependency: &Dependency) -> &str {
    dependency.rename.as_deref().unwrap_or(&dependency.name)
}
