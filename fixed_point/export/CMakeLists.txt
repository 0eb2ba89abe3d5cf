# In firmware: add_subdirectory(this folder), and link the target `psq`.
# On its own: cmake -B build && cmake --build build && ctest --test-dir build --output-on-failure

# As an ESP-IDF component. That first runs this file as a script, where project() is not allowed.
if(ESP_PLATFORM AND COMPONENT_DIR STREQUAL CMAKE_CURRENT_LIST_DIR)
  idf_component_register(SRC_DIRS src INCLUDE_DIRS . include)
  return()
endif()

cmake_minimum_required(VERSION 3.13)
project(psq C)

file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(psq STATIC ${sources})
target_include_directories(psq PUBLIC . include)
target_compile_features(psq PUBLIC c_std_99)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  # Without a build type, CMake would not optimise at all.
  target_compile_options(psq PRIVATE -ffunction-sections -fdata-sections $<$<CONFIG:>:-O2>)
endif()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  add_executable(example example.c)
  target_link_libraries(example psq)
  if(EXISTS "${PROJECT_SOURCE_DIR}/check.c")
    add_executable(check check.c port_stdio.c)
    target_link_libraries(check psq)
    enable_testing()
    add_test(NAME check COMMAND check WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  endif()
endif()
