//! `cargo xtask android`: the AAR.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use super::{Missing, announce, cross_build, generate, stage, staging, with_folders};
use crate::shell::{command, output, run};

/// The `minSdk` of `android/`.
const API_LEVEL: u32 = 26;
/// Devices from Android 15 on may have pages this large, and load no library made for smaller ones.
const PAGE: u64 = 16_384;
const LIBRARY: &str = "libhopweave_ffi.so";

/// Each ABI as Android, Rust and Clang name it.
const ABIS: [(&str, &str, &str); 3] = [
    (
        "arm64-v8a",
        "aarch64-linux-android",
        "aarch64-linux-android",
    ),
    (
        "armeabi-v7a",
        "armv7-linux-androideabi",
        "armv7a-linux-androideabi",
    ),
    ("x86_64", "x86_64-linux-android", "x86_64-linux-android"),
];

pub fn package() -> Result<()> {
    let tools = requirements()?;
    for (abi, target, clang_target) in ABIS {
        let script = if cfg!(windows) { ".cmd" } else { "" };
        let clang = tools.join(format!("{clang_target}{API_LEVEL}-clang{script}"));
        let folder = cross_build(target, "cdylib", |build| {
            let name = target.replace('-', "_");
            build.env(format!("CC_{name}"), &clang);
            build.env(format!("AR_{name}"), tools.join("llvm-ar"));
            let linker = format!("CARGO_TARGET_{}_LINKER", name.to_uppercase());
            build.env(linker, &clang).arg("--");
            build.arg(format!("-Clink-arg=-Wl,-z,max-page-size={PAGE}"));
            build.arg("-Clink-arg=-Wl,--pack-dyn-relocs=android,--icf=all");
        })?;
        let built = folder.join(LIBRARY);
        let staged = staging().join("jniLibs").join(abi).join(LIBRARY);
        generate(&built)?;
        stage(&built, &staged)?;
        let tool = |name| Command::new(tools.join(name));
        run(tool("llvm-strip").arg("--strip-unneeded").arg(&staged))?;
        let headers = output(tool("llvm-readelf").arg("-lW").arg(&staged))?;
        ensure!(has_large_pages(&headers), "{abi} lacks 16 KB pages");
    }
    run(&mut with_folders("bindings/kotlin/run android"))?;
    announce();
    Ok(())
}

/// The NDK's folder of programs, if everything is there.
fn requirements() -> Result<PathBuf> {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|p| p.is_dir());
    let sdk = folder("ANDROID_HOME");
    let ndk = folder("ANDROID_NDK_HOME").or_else(|| last_entry(&sdk.as_ref()?.join("ndk")));
    let host = ndk.and_then(|ndk| last_entry(&ndk.join("toolchains/llvm/prebuilt")));

    let mut missing = Missing::default();
    missing.unless(sdk.is_some(), "the Android SDK: set ANDROID_HOME");
    missing.unless(
        host.is_some(),
        "the NDK: install it in the SDK, or set ANDROID_NDK_HOME",
    );
    let has_gradle = output(&mut command("gradle --version")).is_ok();
    missing.unless(has_gradle, "Gradle and a JDK, on the PATH");
    missing.rust_targets(&ABIS.map(|(_, target, _)| target));
    missing.report("The AAR")?;
    Ok(host.context("there is no NDK")?.join("bin"))
}

/// The last folder in a folder by name, which among NDKs is the newest.
fn last_entry(folder: &Path) -> Option<PathBuf> {
    let entries = folder.read_dir().ok()?.flatten().map(|entry| entry.path());
    entries.filter(|path| path.is_dir()).max()
}

/// Whether every loaded segment in `readelf -lW`'s table is aligned to large pages.
fn has_large_pages(headers: &str) -> bool {
    let is_aligned = |row: &str| {
        let alignment = row.rsplit("0x").next().unwrap_or_default();
        u64::from_str_radix(alignment, 16).is_ok_and(|bytes| bytes >= PAGE)
    };
    let rows = headers.lines().map(str::trim);
    let loads: Vec<_> = rows.filter(|row| row.starts_with("LOAD ")).collect();
    !loads.is_empty() && loads.into_iter().all(is_aligned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_segment_with_small_pages_spoils_a_library() {
        let load = |align| format!("  LOAD 0x000000 0x0 0x0 0x0aa0 0x0aa0 R E {align}\n");
        let dynamic = "  DYNAMIC 0x002dc8 0x3dc8 0x3dc8 0x0001f0 0x0001f0 RW  0x8\n";
        assert!(has_large_pages(&(load("0x4000") + dynamic)));
        assert!(!has_large_pages(&(load("0x4000") + &load("0x1000"))));
        assert!(!has_large_pages(dynamic));
    }
}
