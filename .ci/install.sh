# shellcheck shell=bash
# Sourced by scripts that install their own tools. Each function does nothing
# when what it would install is already there.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# need PROGRAM...: as root on Debian, installs the package of a missing one.
need() {
  local program
  for program; do
    command -v "$program" >/dev/null && continue
    if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
      echo "This script needs $program on PATH." >&2
      exit 1
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$program" >/dev/null
  done
}

# pip_install NAME REQUIREMENTS: installs into target/NAME, which goes first on PATH.
pip_install() {
  local venv=$root/target/$1
  if ! cmp -s "$2" "$venv/installed.txt"; then
    echo "Installing ${2#"$root"/} into target/$1" >&2
    python3 -m venv --clear "$venv"
    "$venv/bin/pip" install --quiet --requirement "$2"
    cp "$2" "$venv/installed.txt"
  fi
  PATH=$venv/bin:$PATH
}

# conda_install PACKAGE=VERSION...: installs each from conda-forge into target/conda,
# and puts it first on PATH.
conda_install() {
  local package folder
  for package; do
    folder=$root/target/conda/${package/=/-}
    if [[ ! -e $folder/installed ]]; then
      if ! command -v micromamba >/dev/null; then
        echo "This script needs micromamba on PATH, to install $package." >&2
        exit 1
      fi
      echo "Installing $package into target/conda" >&2
      rm -rf "$folder"
      micromamba create --quiet --yes --prefix "$folder" --channel conda-forge "$package" >&2
      touch "$folder/installed"
    fi
    PATH=$folder/bin:$PATH
  done
}

# actionlint passes each step's script to shellcheck.
install_shell_linters() {
  conda_install actionlint=1.7.12 shellcheck=0.11.0
}

# npm_install DIR
npm_install() {
  [[ $1/node_modules/.package-lock.json -nt $1/package-lock.json ]] ||
    npm ci --prefix "$1" --loglevel=error >&2
}
