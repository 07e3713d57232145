# shellcheck shell=bash disable=SC2034 # the scripts that source this file use its variables
# What the developer scripts share: the packages that they need, and the build.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=${TEST_BUILD_DIR:-$root/build}

# Debian's and Ubuntu's names.
build_packages=(gcc libc6-dev liburcu-dev meson ninja-build pkg-config)
test_packages=(
	binutils
	bubblewrap
	bzip2
	chromium
	eatmydata
	fakeroot
	fish
	fuse3
	git
	libcmocka-dev
	libfuse3-dev
	make
	man-db
	musl-tools
	openssh-sftp-server
	python3-pytest
	rclone
	sqlite3
	sshfs
	strace
	util-linux-extra
	xz-utils
	zsh
	zstd
)
lint_packages=(clang clang-format clang-tidy flake8 mypy shellcheck)

# The distribution's own, which sees the modules of its packages. The first on PATH may not.
python=/usr/bin/python3

say() {
	echo "${0##*/}: $*" >&2
}

is_installed() {
	[[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

# Runs as root.
apt_install() (
	set -e
	export DEBIAN_FRONTEND=noninteractive LC_ALL=C

	# While this file says 101, packages do not start their services.
	policy=/usr/sbin/policy-rc.d
	if [[ ! -e $policy ]]; then
		trap 'rm -f "$policy"' EXIT
		printf '#!/bin/sh\nexit 101\n' >"$policy"
		chmod 755 "$policy"
	fi

	apt-get update -qq || say "could not update every list of packages"
	available=()
	for package; do
		if apt-cache policy "$package" | grep -q 'Candidate: [0-9]'; then
			available+=("$package")
		else
			say "this system has no package $package; going on without it"
		fi
	done
	apt-get install -qq --yes --no-install-recommends -o DPkg::Lock::Timeout=120 -o DPkg::Use-Pty=0 \
		"${available[@]}" </dev/null >/dev/null
)

# Installs those of the named packages that are missing. Where it cannot, it names them and goes on, since
# the same tools may be there from another source.
need_packages() {
	local package missing=()

	if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
		say "this needs your system's equivalents of these Debian packages: $*"
		return
	fi
	for package; do
		is_installed "$package" || missing+=("$package")
	done
	((${#missing[@]})) || return 0

	local as_root=()
	((EUID == 0)) || as_root=(sudo)
	say "installing ${missing[*]}"
	if ! command -v "${as_root[0]:-bash}" >/dev/null ||
		! "${as_root[@]}" bash -c "$(declare -f say apt_install); apt_install \"\$@\"" "$0" "${missing[@]}"; then
		say "could not install them; as root, run: apt-get install ${missing[*]}"
	fi
}

# Usage: build_in FOLDER [MESON_OPTION...]. Quiet unless it fails.
build_in() {
	local folder=$1 output
	shift

	if ! output=$({ [[ -e $folder/build.ninja ]] || meson setup "$@" "$folder" "$root"; } 2>&1 &&
		ninja -C "$folder" 2>&1); then
		echo "$output" >&2
		say "the build failed"
		return 1
	fi
}
