#!/bin/sh
# Installs the Debian packages that are missing: those given, or else all in test/system/packages/*.txt.
set -eu
[ $# -gt 0 ] || set -- $(grep -hv '^#' "$(dirname "$0")"/../test/system/packages/*.txt)

missing=
for package in "$@"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing:$missing"
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 $missing >/dev/null
