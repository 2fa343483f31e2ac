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
  - Get started:
      - Overview: index.md
      - For an analyst: tutorial-analyst.md
      - For a student: tutorial.md
  - How to:
      - analysts-year.md
      - lake.md
      - uncertainty.md
      - conditioning.md
      - advice.md
      - strategies.md
      - engines.md
      - webs.md
      - own-rules.md
      - studies.md
      - fitting.md
      - scenarios.md
      - pictures.md
      - agents.md
  - The science:
      - ecosystem.md
      - model.md
      - evidence.md
      - validation.md
      - findings.md
      - published-models.md
  - Reference:
      - glossary.md
      - parameters.md
      - cli.md
      - api.md
      - columns.md
      - data-files.md
      - limits.md
      - equations.md
      - reproduction.md
      - CHANGELOG.md
  - Working on it:
      - architecture.md
      - compiler.md
      - performance.md
      - experiments/README.md
