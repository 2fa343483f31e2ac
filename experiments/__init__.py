"""One short script for each question. README.md here tells how to run one and how to write one."""
