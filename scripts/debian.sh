# Fetches Debian's packages and systems into a cache outside the checkout. It is for sourcing.

cache=${TRACE_PAGES_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/trace-pages}
apt_options=()

# Mirrors sometimes stall, so each try has a time limit.
unpack_package() {
  local package=$1 into=$2 downloads
  downloads=$(mktemp -d)
  chmod 777 "$downloads"
  for try in 1 2 3 4; do
    if (cd "$downloads" && timeout 300 apt-get "${apt_options[@]}" -qq -o Acquire::http::Timeout=30 download "$package"); then
      dpkg-deb -x "$downloads"/*.deb "$into"
      rm -rf "$downloads"
      return
    fi
    echo "download of $package failed (try $try of 4)" >&2
  done
  return 1
}

debian_mirror() {
  apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | sed -n 1p
}

# Points the host's apt at another suite, with its sources and lists under a folder of their own.
use_suite() {
  local dir=$1 suite=$2 architecture=${3:-amd64}
  mkdir -p "$dir/etc/apt" "$dir/var/lib/apt/lists/partial" "$dir/var/cache/apt"
  echo "deb $(debian_mirror) $suite main" >"$dir/etc/apt/sources.list"
  apt_options=(
    -o "Dir::Etc::sourcelist=$dir/etc/apt/sources.list" -o Dir::Etc::sourceparts=/dev/null
    -o "Dir::State=$dir/var/lib/apt" -o Dir::State::status=/dev/null -o "Dir::Cache=$dir/var/cache/apt"
    -o APT::Sandbox::User=root -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
  )
  timeout 600 apt-get "${apt_options[@]}" -qq -o Acquire::http::Timeout=30 -o Acquire::Retries=3 update
}

# With all that they depend on, into the cache of the suite in use.
download_packages() {
  for try in 1 2 3; do
    timeout 600 apt-get "${apt_options[@]}" -qq -o Acquire::http::Timeout=30 \
      install --download-only --no-install-recommends "$@" >/dev/null && break
    [ "$try" -lt 3 ]
  done
}

# Unpacks packages and all that they depend on. No script of theirs runs, so they may be foreign.
unpack_system() {
  local dir=$1 suite=$2 architecture=$3 apt_options
  shift 3
  rm -rf "$dir"
  mkdir -p "$dir"/{usr/{bin,sbin,lib,lib64},dev,mnt,proc,run,sys,tmp}
  ln -s usr/{bin,sbin,lib,lib64} "$dir"
  use_suite "$dir/apt" "$suite" "$architecture"
  echo "fetching ${dir##*/}" >&2
  download_packages "$@"
  for package in "$dir"/apt/var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$dir"
  done
  rm -rf "$dir/apt"
}

# A minimal system that has been set up, as an installer would leave it.
bootstrap_system() {
  local dir=$1 suite=$2 more=${3:-}
  echo "fetching ${dir##*/}" >&2
  for try in 1 2 3; do
    rm -rf "$dir"
    timeout 600 /usr/sbin/debootstrap --variant=minbase ${more:+"--include=$more"} \
      "$suite" "$dir" "$(debian_mirror)" >/dev/null && break
    echo "debootstrap failed (try $try of 3)" >&2
    [ "$try" -lt 3 ]
  done
  rm -f "$dir"/var/cache/apt/archives/*.deb
}

# Unpacks the tarball of an npm package, such as npm@12, without installing it.
unpack_from_npm() {
  local package=$1 into=$2 tarball
  shift 2
  mkdir -p "$into"
  tarball=$into/$(cd "$into" && npm pack --silent "$package" | tail -n 1)
  tar -xf "$tarball" -C "$into" --strip-components=1 --no-same-owner "${@/#/package/}"
  rm "$tarball"
}

# The machine's settings for npm, less any that would say where Node's headers are.
npm_settings() {
  cat "$(npm config get globalconfig)" "$(npm config get userconfig)" 2>/dev/null | grep -v '^nodedir' || true
}
