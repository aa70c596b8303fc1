cmake_minimum_required(VERSION 3.18)
project(c_monitor C CXX)

set(MODEL_DIR "" CACHE PATH "What `edge-sdk compile BUNDLE --target c --out DIR` wrote")
find_package(seizure_edge REQUIRED)

add_executable(c_monitor main.c ${MODEL_DIR}/model.c)
target_include_directories(c_monitor PRIVATE ${MODEL_DIR})
target_link_libraries(c_monitor PRIVATE seizure_edge::core)
