cmake_minimum_required(VERSION 3.18)
project(seizure_edge LANGUAGES C CXX)
