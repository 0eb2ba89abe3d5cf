name: psq
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
