cmake_minimum_required(VERSION 3.20)
project(my_problem LANGUAGES CXX)

find_package(riemopt REQUIRED HINTS [==[@PREFIX@]==])
riemopt_add_plugin(my_problem problem.cpp)
