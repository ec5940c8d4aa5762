title: How Cities Form
author: the fomodel authors
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: force
  timeout: 300
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_proof
    - sphinx_exercise
  config:
    include_patterns: ["book/**"]  # keeps the build out of .venv
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []  # otherwise the phone menu is dead and search shows twice
    bibtex_reference_style: author_year
    nb_merge_streams: true
    nb_execution_show_tb: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: true
