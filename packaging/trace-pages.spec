# The files are ready made, and may be of another architecture, so rpm must leave them as they are.
%global __os_install_post %{nil}
%global _build_id_links none
%global _binary_payload w9.zstdio
%global _buildhost localhost
%global use_source_date_epoch_as_buildtime 1
%global clamp_mtime_to_source_date_epoch 1

Name: trace-pages
Version: @VERSION@
Release: 1
Summary: Find out where a Linux host's memory went
License: MIT AND BSD-2-Clause AND BSD-3-Clause AND Apache-2.0 AND ISC AND Zlib AND LGPL-3.0-or-later AND GPL-3.0-or-later WITH GCC-exception-3.1
# Its libraries are its own, and must not pass for the system's.
AutoReqProv: no
Requires: libc.so.6(GLIBC_2.34)(64bit)

%description
trace-pages accounts for all of a host's memory, and traces which kernel
stacks are taking more, on a running stock kernel. It brings its own Node
and libbpf. Its systemd unit is not enabled.

%install
cp -al %{tree} %{buildroot}/usr

%preun
if [ "$1" = 0 ] && command -v systemctl >/dev/null; then
  [ ! -d /run/systemd/system ] || systemctl stop trace-pages.service || true
  systemctl --quiet disable trace-pages.service || true
fi

%postun
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload || true
  [ "$1" = 0 ] || systemctl try-restart trace-pages.service || true
fi

%files
/usr/bin/trace-pages
/usr/lib/trace-pages
/usr/lib/systemd/system/trace-pages.service
/usr/share/bash-completion/completions/trace-pages
/usr/share/zsh/site-functions/_trace-pages
/usr/share/doc/trace-pages
%doc /usr/share/man/man1/trace-pages.1.gz
