# `make docs` builds the manual. The navigation is the README's index, which docs/site/hooks.py reads.
site_name: pysense
site_dir: build/site
use_directory_urls: false # so that the site opens from disk
exclude_docs: |
  /site/*.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false # it would be loaded from elsewhere
  navigation_depth: 2
extra_css: [site/style.css]
hooks: [docs/site/hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc:
      permalink: "#"
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
