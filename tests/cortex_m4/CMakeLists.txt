# A firmware's build, arranged as Zephyr's is: the processor's flags are in a target, and not in the
# toolchain. tests/on_cortex_m4.py gives the compiler, MODEL_DIR, OPTIONS and LIMITS.
cmake_minimum_required(VERSION 3.18)
project(firmware C CXX)

set(processor -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16)
add_library(zephyr_interface INTERFACE)
target_compile_options(zephyr_interface INTERFACE ${processor} -O2 $<$<COMPILE_LANGUAGE:CXX>:-Wno-psabi>)
target_link_options(zephyr_interface INTERFACE ${processor})

add_subdirectory(../.. seizure_edge)
target_link_libraries(edge_link PRIVATE zephyr_interface)  # needless, but a firmware may say so

add_executable(firmware firmware.c ${MODEL_DIR}/model.c)
target_include_directories(firmware PRIVATE ${MODEL_DIR})
target_compile_options(firmware PRIVATE ${OPTIONS})
target_link_options(firmware PRIVATE ${LIMITS} -T${PROJECT_SOURCE_DIR}/mps2.ld -nostartfiles --specs=nano.specs
                    -Wl,--gc-sections)
target_link_libraries(firmware PRIVATE zephyr_interface seizure_edge::core seizure_edge::link)
