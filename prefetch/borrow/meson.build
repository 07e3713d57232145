prefetch_sources += files(
  'borrower.c',
  'catalog.c',
  'elf.c',
  'ledger.c',
  'lender.c',
  'libraries.c',
  'moves.c',
)
