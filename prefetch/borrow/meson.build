prefetch_sources += files(
  'borrower.c',
  'catalog.c',
  'elf.c',
  'lender.c',
  'libraries.c',
  'moves.c',
)
