collect_ignore = ["oscar_shop", "plain_shop"]  # They run inside the projects that we make.
