# The float32 core. Either add_subdirectory(this folder), or install it and find_package(pysense).
# Both give the target pysense::pysense.
cmake_minimum_required(VERSION 3.14)
project(pysense VERSION 0.1.0 LANGUAGES C)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

file(GLOB sources CONFIGURE_DEPENDS *.c kernels/*.c monitor/*.c)
add_library(pysense ${sources})
add_library(pysense::pysense ALIAS pysense)
target_include_directories(pysense PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(pysense PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF
  POSITION_INDEPENDENT_CODE ON WINDOWS_EXPORT_ALL_SYMBOLS ON
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
  # Without a build type, CMake would not optimise at all. A parent's -ffast-math would stop the compile.
  target_compile_options(pysense PRIVATE $<$<CONFIG:>:-O3> -fno-fast-math -fno-trapping-math)
endif()
if(NOT MSVC)
  target_link_libraries(pysense PRIVATE m)
  set(libm -lm)
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/pysense)
install(TARGETS pysense EXPORT pysense)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT pysense NAMESPACE pysense:: FILE pysense-config.cmake DESTINATION ${package})
write_basic_package_version_file(pysense-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/pysense-config-version.cmake DESTINATION ${package})

# Relative to the file itself, so that it stays true under `cmake --install --prefix`.
file(RELATIVE_PATH to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(pysense.pc.in pysense.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/pysense.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
