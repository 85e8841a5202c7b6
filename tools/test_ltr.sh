#!/bin/sh
# Runs the tests in QGIS, the ZIP's among them, on QGIS 3.40 in a Debian 13 root. Arguments go to pytest.
# The root is built once, from this machine's own apt source and with its own pip, and every checkout shares it.
set -eu
cd "$(dirname "$0")/.."
root=${LTR_ROOT:-${XDG_CACHE_HOME:-$HOME/.cache}/standpost/trixie}
packages="qgis python3-qgis python3-venv python3-scipy python3-pandas python3-pyproj python3-openpyxl xvfb xauth fonts-dejavu-core"

if ! command -v apt-get >/dev/null; then
    echo "This needs Debian or Ubuntu, to build a Debian 13 root." >&2
    exit 1
fi
[ "$(id -u)" = 0 ] && sudo="" || sudo=sudo

# The mounts exist for this one command only, so the root can be deleted safely at any time.
inside() {
    $sudo unshare --mount sh -ec '
        root=$1; shift
        mkdir -p "$root/src/standpost" "$root/src/shared"
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --bind /tmp "$root/tmp"
        mount --bind . "$root/src/standpost"
        if [ -d ../shared ]; then mount --bind -o ro ../shared "$root/src/shared"; fi
        exec chroot "$root" env -i -C /src/standpost HOME=/root LANG=C.UTF-8 PATH=/venv/bin:/usr/sbin:/usr/bin \
            DEBIAN_FRONTEND=noninteractive PYTHONDONTWRITEBYTECODE=1 "$@"
    ' sh "$root" "$@"
}

# Runs a step unless it has already succeeded for the same text.
once() {
    [ "$(cat "$root/.$1" 2>/dev/null)" = "$2" ] && return
    echo "Debian 13 root in $root: $1"
    "$1"
    echo "$2" | $sudo tee "$root/.$1" >/dev/null
}

bootstrap() {
    $sudo apt-get update -qq
    mirror=${LTR_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | head -n 1)}
    if [ -z "$mirror" ]; then
        echo "This machine has no Debian apt source. Set LTR_MIRROR to the address of a Debian mirror." >&2
        exit 1
    fi
    $sudo apt-get install -qq -y --no-install-recommends debootstrap debian-archive-keyring >/dev/null
    $sudo unshare --mount debootstrap --variant=minbase --include=ca-certificates,eatmydata trixie "$root" "$mirror" >/dev/null
}

install_qgis() {
    $sudo cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
    $sudo cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
    apt-config dump | sed -n '/^Acquire::\(http\|Check-\)/p' | $sudo tee "$root/etc/apt/apt.conf.d/99machine" >/dev/null
    inside apt-get update -qq
    inside eatmydata apt-get install -qq -y --no-install-recommends $packages >/dev/null
    inside apt-get clean
}

install_wheels() {
    wheels=$(mktemp -d /tmp/standpost-wheels.XXXXXX)
    echo "$requirements" >"$wheels/requirements.txt"
    inside /usr/bin/python3 tools/constraints.py >"$wheels/constraints.txt"
    set -- --quiet --disable-pip-version-check -r "$wheels/requirements.txt" -c "$wheels/constraints.txt"
    download="--python-version 3.13 --only-binary :all: --dest $wheels"
    .venv/bin/pip download "$@" $download
    # As the plugin's installer takes it: the latest, without the newer numpy that it asks for.
    .venv/bin/pip download --quiet --no-deps wntr $download
    inside /usr/bin/python3 -m venv --clear --system-site-packages /venv
    inside pip install "$@" --no-index --find-links "$wheels"
    inside pip install --quiet --no-deps --no-index --find-links "$wheels" wntr
    # Whichever checkout is mounted is the package; and the system's pyproj looks for its data under the prefix.
    inside sh -ec '
        echo /src >/venv/lib/python3.13/site-packages/standpost.pth
        printf "%s\n" "#!/bin/sh" "exec /venv/bin/python -P -m standpost \"\$@\"" >/venv/bin/standpost
        chmod +x /venv/bin/standpost
        mkdir -p /venv/share
        ln -s /usr/share/proj /venv/share/'
    rm -r "$wheels"
}

requirements=$(.venv/bin/python -c '
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
needs = [name for name in project["dependencies"] if not name.startswith("wntr")]
print(*needs, "networkx", "bandit", "hypothesis", "pytest", "pytest-qgis", sep="\n")')
mkdir -p "$root"
(
    flock 9
    once bootstrap trixie
    once install_qgis "$packages"
    once install_wheels "$requirements$(cat tools/constraints.py tools/test_ltr.sh | cksum)"
) 9>"$root.lock"

[ $# != 0 ] || set -- tests/in_qgis
inside dpkg-query -W -f 'QGIS ${Version}\n' qgis
# Not `python -m pytest`, which would let our processing/ hide QGIS's.
inside xvfb-run -a -s "-screen 0 1600x1000x24" pytest -q -p no:cacheprovider "$@"
