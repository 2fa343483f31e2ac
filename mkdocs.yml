site_name: lamprey
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
  reference/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  palette: {primary: teal}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.integrate]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

nav:
  - Overview: index.md
  - The ecosystem:
      - tutorial.md
      - scenarios.md
      - extending.md
      - equations.md
  - A lake:
      - tutorial-analyst.md
      - lake.md
      - advice.md
  - The science:
      - model.md
      - findings.md
      - evidence.md
  - Reference:
      - glossary.md
      - parameters.md
      - cli.md
      - api.md
      - columns.md
      - CHANGELOG.md
  - For contributors:
      - contributing/architecture.md
      - contributing/compiler.md
      - contributing/performance.md
      - experiments/README.md
      - experiments/reproduction.md
