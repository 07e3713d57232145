# Under the prefix, whatever pkg-config says, so that an installation in the home folder needs no root.
datadir = get_option('datadir')
install_data('fprefetch.bash', install_dir: datadir / 'bash-completion/completions', rename: 'fprefetch')
install_data('fprefetch.zsh', install_dir: datadir / 'zsh/site-functions', rename: '_fprefetch')
install_data('fprefetch.fish', install_dir: datadir / 'fish/vendor_completions.d')
