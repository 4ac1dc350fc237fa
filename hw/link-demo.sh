#!/bin/sh
# Runs ping and iperf3 over `gam link` between two network namespaces, through the simulated
# channel, at 1 Msymbol/s. Needs no radio, and no root where user namespaces are allowed.
#
#   hw/link-demo.sh [--half-duplex] [SNR_DB [SECONDS [OPTIONS OF gam channel]]]
#
# The last line is "SNR_DB,TCP_MBIT_PER_S". GAM names the program; the default is gam.
set -eu
gam=${GAM:-gam}

if [ -z "${GAM_DEMO_IS_ISOLATED:-}" ]; then
    for tool in "$gam" ip ping iperf3 unshare; do
        if ! command -v "$tool" >/dev/null; then
            echo "error: $tool is missing (Debian: iproute2 iputils-ping iperf3; set GAM for gam)" >&2
            exit 1
        fi
    done
    user=--map-root-user
    [ "$(id -u)" -ne 0 ] || user=
    GAM_DEMO_IS_ISOLATED=1 exec unshare $user --net --mount sh "$0" "$@"
fi
duplex=
if [ "${1:-}" = --half-duplex ]; then
    duplex=$1
    shift
fi
snr_db=${1:-20}
seconds=${2:-8}
shift $(($# < 2 ? $# : 2))

folder=$(mktemp -d)
started=
# shellcheck disable=SC2086 # It is a list.
trap 'kill $started 2>/dev/null || true; wait; rm -r "$folder"' EXIT
trap 'exit 1' INT TERM HUP
# This namespace is the near end. The mount is private, so the far one's name is too.
mount -t tmpfs tmpfs /run
ip netns add far
"$gam" keygen -q "$folder/key"

for end in 1 2; do
    mkfifo "$folder/$end.tx" "$folder/$end.rx"
done
for end in 1 2; do
    inside=
    [ "$end" -eq 1 ] || inside="ip netns exec far"
    $inside "$gam" link -q --tun gam0 --address "10.77.0.$end/30" --address "fd77::$end/64" \
        --key "$folder/key" --backoff 9 ${duplex:+"$duplex"} \
        --tx-iq "$folder/$end.tx" --rx-iq "$folder/$end.rx" &
    started="$started $!"
    "$gam" channel -q - -o - --snr "$snr_db" --signal-power -9 --seed "$end" "$@" \
        <"$folder/$end.tx" >"$folder/$((3 - end)).rx" 2>"$folder/$end.log" &
    started="$started $!"
done
ip netns exec far iperf3 --server >/dev/null 2>&1 &
started="$started $!"

tries=0
until ping -q -c 1 -W 1 10.77.0.2 >/dev/null 2>&1; do
    tries=$((tries + 1))
    if [ "$tries" -ge 40 ]; then
        cat "$folder"/*.log >&2
        echo "error: the link did not come up; it needs about -7 dB" >&2
        exit 1
    fi
    sleep 0.25
done
ping -c 5 -i 0.2 10.77.0.2
# A full packet, which may not be split.
ping -c 2 -i 0.2 -M 'do' -s 1452 fd77::2
iperf3 --client 10.77.0.2 --time "$seconds" --omit 2 --format k >"$folder/iperf"
cat "$folder/iperf"
awk -v snr="$snr_db" '/receiver/ { rate = $(NF - 2) } END { print snr "," rate / 1000; exit !(rate > 0) }' \
    "$folder/iperf"
