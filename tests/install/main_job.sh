#!/bin/bash
# Usage: main_job.sh COMMAND LIBRARY
# Checks that an installation learns a program and prefetches for it, both ways. Needs only a minimal Debian.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
for number in {10..29}; do
	head -c 32K /dev/urandom >"file$number"
done
sync file*

# shellcheck disable=SC2016 # the program expands it
program=(bash -c 'for file in file*; do sleep 0.02; read -r -n 1 <"$file"; done; echo finished')

prefetches() {
	[[ $("$@" "${program[@]}" 2>&1) == finished ]] || return
	for file in file*; do
		dd if="$file" iflag=nocache count=0 status=none
	done
	rm -f log
	[[ $(FPREFETCH_LOG=log "$@" "${program[@]}" 2>&1) == finished ]] || return
	awk -F '\t' 'NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
		$column["path"] ~ /file[0-9]+$/ && $column["fetch_start"] != "-" { fetched++ }
		END { print fetched + 0, "of 20 files prefetched"; exit fetched < 10 }' log
}

FPREFETCH_DIR=$scratch/run prefetches "$1" run --
FPREFETCH_DIR=$scratch/preload prefetches env LD_PRELOAD="$2"
