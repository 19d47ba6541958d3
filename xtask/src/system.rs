//! Finding and installing system packages.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::process::Run;

/// Something that the system has to provide.
pub(crate) struct Need {
    what: &'static str,
    is_met: fn() -> bool,
    /// Its packages for each of [`INSTALLERS`]. With none there, that system does not need it.
    packages: [&'static str; 4],
}

/// For Debian and Ubuntu, Fedora, Arch and macOS.
const INSTALLERS: [&str; 4] = ["apt-get install", "dnf install", "pacman -S", "brew install"];
const DEBIAN: usize = 0;
const MACOS: usize = 3;

pub(crate) const PKG_CONFIG: Need = Need {
    what: "pkg-config",
    is_met: || output_of("pkg-config --version").is_some(),
    packages: ["pkg-config", "pkgconf-pkg-config", "pkgconf", "pkgconf"],
};
pub(crate) const ALSA_HEADERS: Need = Need {
    what: "the ALSA headers",
    is_met: || output_of("pkg-config --exists alsa").is_some(),
    packages: ["libasound2-dev", "alsa-lib-devel", "alsa-lib", ""],
};
pub(crate) const SOXR_HEADERS: Need = Need {
    what: "the soxr headers",
    is_met: || output_of("pkg-config --exists soxr").is_some(),
    packages: ["libsoxr-dev", "soxr-devel", "libsoxr", "libsoxr"],
};
pub(crate) const OPENAL_SOFT: Need = Need {
    what: "OpenAL Soft",
    is_met: || output_of("pkg-config --exists openal").is_some(),
    packages: ["libopenal-dev", "openal-soft-devel", "openal", "openal-soft"],
};
pub(crate) const SOX: Need = Need {
    what: "SoX with all its formats",
    is_met: || output_of("sox --help").is_some_and(|help| help.contains(" mp3 ")),
    packages: ["sox libsox-fmt-all", "sox", "sox", "sox"],
};
pub(crate) const FFMPEG: Need = Need {
    what: "FFmpeg",
    is_met: || output_of("ffmpeg -version").is_some(),
    packages: ["ffmpeg", "ffmpeg-free", "ffmpeg", "ffmpeg"],
};
pub(crate) const FLAC: Need = Need {
    what: "the `flac` command",
    is_met: || output_of("flac --version").is_some(),
    packages: ["flac", "flac", "flac", "flac"],
};
pub(crate) const OPUS_TOOLS: Need = Need {
    what: "`opusenc` and `opusdec`",
    is_met: || output_of("opusdec --version").is_some(),
    packages: ["opus-tools", "opus-tools", "opus-tools", "opus-tools"],
};
pub(crate) const GNU_TIME: Need = Need {
    what: "GNU time",
    is_met: || output_of("time --version").is_some(),
    packages: ["time", "time", "time", ""],
};
pub(crate) const RECORDED_VOICES: Need = Need {
    what: "ALSA's recorded voices",
    is_met: || Path::new("/usr/share/sounds/alsa/Front_Center.wav").exists(),
    packages: ["alsa-utils", "alsa-utils", "alsa-utils", ""],
};
pub(crate) const KEMAR_PATH: &str = "/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa";
pub(crate) const KEMAR: Need = Need {
    what: "the MIT KEMAR measurements",
    is_met: || Path::new(KEMAR_PATH).exists(),
    packages: ["libmysofa1", "libmysofa", "libmysofa", ""],
};
pub(crate) const PULSEAUDIO: Need = Need {
    what: "PulseAudio and its tools",
    is_met: || output_of("pulseaudio --version").and(output_of("parec --version")).is_some(),
    packages: ["pulseaudio pulseaudio-utils", "pulseaudio pulseaudio-utils", "pulseaudio", ""],
};
pub(crate) const ALSA_PULSE_PLUGIN: Need = Need {
    what: "ALSA's PulseAudio plug-in",
    is_met: || {
        let multiarch = std::fs::read_dir("/usr/lib").into_iter().flatten().flatten();
        let plain = ["/usr/lib", "/usr/lib64"].map(PathBuf::from);
        let mut directories = multiarch.map(|entry| entry.path()).chain(plain);
        directories
            .any(|directory| directory.join("alsa-lib/libasound_module_pcm_pulse.so").exists())
    },
    packages: ["libasound2-plugins", "alsa-plugins-pulseaudio", "alsa-plugins", ""],
};
pub(crate) const JACK: Need = Need {
    what: "JACK and its headers",
    is_met: || output_of("jackd --version").and(output_of("pkg-config --exists jack")).is_some(),
    packages: [
        "jackd2 libjack-jackd2-dev",
        "jack-audio-connection-kit jack-audio-connection-kit-devel",
        "jack2",
        "",
    ],
};
/// Not `pipewire-alsa`, which would remove PulseAudio.
pub(crate) const PIPEWIRE: Need = Need {
    what: "PipeWire, its tools and its headers",
    is_met: || {
        let checks =
            ["pw-play --version", "wireplumber --help", "pkg-config --exists libpipewire-0.3"];
        checks.into_iter().all(|check| output_of(check).is_some())
    },
    packages: [
        "pipewire pipewire-bin wireplumber libpipewire-0.3-dev",
        "pipewire pipewire-utils wireplumber pipewire-devel",
        "pipewire pipewire-audio wireplumber",
        "",
    ],
};
/// PipeWire's bindings are generated with it.
pub(crate) const CLANG: Need = Need {
    what: "Clang and its library",
    is_met: || output_of("clang --version").is_some(),
    packages: ["clang libclang-dev", "clang clang-devel", "clang", ""],
};
pub(crate) const ARM_LINKER: Need = Need {
    what: "GCC for 64-bit Arm",
    is_met: || {
        let start_file = output_of("aarch64-linux-gnu-gcc -print-file-name=crt1.o");
        start_file.is_some_and(|path| Path::new(path.trim()).is_absolute())
    },
    packages: [
        "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        "gcc-aarch64-linux-gnu",
        "aarch64-linux-gnu-gcc",
        "",
    ],
};
pub(crate) const QEMU: Need = Need {
    what: "QEMU for Arm programs",
    is_met: || output_of("qemu-aarch64 --version").is_some(),
    packages: ["qemu-user", "qemu-user", "qemu-user", ""],
};
pub(crate) const CHROMIUM: Need = Need {
    what: "Chromium (or another browser like it, named in $CHROMIUM)",
    is_met: || std::env::var_os("CHROMIUM").is_some() || output_of("chromium --version").is_some(),
    packages: ["chromium", "chromium", "chromium", ""],
};

/// Says which of `needs` are missing, and installs them on Debian and Ubuntu. If any is still
/// missing, the error has the command to run.
pub(crate) fn provide(needs: &[Need]) -> Result {
    let system = installer_index();
    let is_missing = |need: &&Need| {
        system.is_none_or(|system| !need.packages[system].is_empty()) && !(need.is_met)()
    };
    let missing: Vec<&Need> = needs.iter().filter(is_missing).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let names = missing.iter().map(|need| need.what).collect::<Vec<_>>().join(", ");
    let packages = missing.iter().map(|need| need.packages[system.unwrap_or(DEBIAN)]);
    let packages = packages.collect::<Vec<_>>().join(" ");
    if system == Some(DEBIAN) {
        eprintln!("This system lacks {names}. Installing {packages}.");
        match install_with_apt(&packages) {
            Ok(()) if missing.iter().all(|need| (need.is_met)()) => return Ok(()),
            Ok(()) => {}
            Err(error) => eprintln!("{error}"),
        }
    }
    let cure = match system {
        Some(MACOS) => format!("Run: {} {packages}", INSTALLERS[MACOS]),
        Some(system) => format!("Run: sudo {} {packages}", INSTALLERS[system]),
        None => format!("Install what Debian calls: {packages}"),
    };
    Err(format!("this system lacks {names}. {cure}").into())
}

fn installer_index() -> Option<usize> {
    if cfg!(target_os = "macos") {
        return Some(MACOS);
    }
    family_of(&std::fs::read_to_string("/etc/os-release").ok()?)
}

/// The index of the installer for the system that an `os-release` file describes.
fn family_of(os_release: &str) -> Option<usize> {
    let ids = os_release.lines().filter_map(|line| line.split_once('='));
    ids.filter(|(key, _)| ["ID", "ID_LIKE"].contains(key))
        .flat_map(|(_, ids)| ids.trim_matches(['"', '\'']).split(' '))
        .find_map(|id| ["debian", "fedora", "arch"].iter().position(|family| *family == id))
}

fn install_with_apt(packages: &str) -> Result {
    let is_root = output_of("id -u").is_some_and(|id| id.trim() == "0");
    let apt_get = |arguments: &str| {
        let mut command = Command::new(if is_root { "env" } else { "sudo" });
        command.args((!is_root).then_some("env")).arg("DEBIAN_FRONTEND=noninteractive");
        command.arg("apt-get").args(arguments.split(' ')).run()
    };
    // One unreachable repository fails the update, though the packages may be in another.
    if let Err(error) = apt_get("update") {
        eprintln!("{error}");
    }
    apt_get(&format!("install --yes --no-install-recommends {packages}"))
}

fn output_of(command_line: &str) -> Option<String> {
    let mut words = command_line.split(' ');
    Command::new(words.next()?).args(words).read().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_is_known_by_its_own_id_or_its_parents() {
        let installer = |os_release| family_of(os_release).map(|index| INSTALLERS[index]);
        assert_eq!(installer("ID=ubuntu\nID_LIKE=debian\n"), Some("apt-get install"));
        assert_eq!(installer("ID=\"rocky\"\nID_LIKE=\"rhel centos fedora\""), Some("dnf install"));
        assert_eq!(installer("BUILD_ID=debian\nID=nixos"), None);
    }
}
