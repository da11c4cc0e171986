# The manual as a site. From the top of a clone: mkdocs build -f .ci/mkdocs.yml
site_name: bam-py
docs_dir: ../docs
site_dir: ../build/site
strict: true
use_directory_urls: false  # so that the pages open from a folder, with no server
hooks: [site_pages.py]  # makes the home page, the navigation, and the lists of commands and Python names

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.betterem  # leaves the star of P* alone
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            filters: ["!^_", "!^(of|load|kind)$"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
