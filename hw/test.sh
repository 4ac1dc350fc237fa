#!/bin/sh
# Builds the virtual radios and runs the radio tests through the real SoapySDR library.
# Needs no hardware. Arguments go to the test program, for example a test's name.
set -eu
cd "$(dirname "$0")/.."

if ! command -v "${CXX:-g++}" >/dev/null || ! pkg-config --exists SoapySDR 2>/dev/null; then
    if ! command -v apt-get >/dev/null; then
        echo "error: install a C++ compiler, pkg-config and SoapySDR's development files" >&2
        exit 1
    fi
    as_root() { if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi; }
    as_root apt-get update
    # The recommended packages bring every module, among them SoapyRemote, which uses the network.
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends g++ pkg-config libsoapysdr-dev
fi

modules="${CARGO_TARGET_DIR:-target}/virtual-radio"
mkdir -p "$modules"
# shellcheck disable=SC2046 # pkg-config prints several words.
"${CXX:-g++}" -std=c++17 -O2 -Wall -Wextra -Werror -shared -fPIC hw/virtual/*.cpp \
    -o "$modules/libgamVirtual.so" $(pkg-config --cflags --libs SoapySDR)

SOAPY_SDR_PLUGIN_PATH=$(cd "$modules" && pwd)
export SOAPY_SDR_PLUGIN_PATH
exec cargo test --locked --features soapy --test radio -- --include-ignored "$@"
