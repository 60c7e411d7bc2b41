# Installs the module as other out-of-tree modules do. There is nothing to compile.
#
#   cmake -B build && ctest --test-dir build && sudo cmake --install build
#   sudo cmake --build build --target uninstall
cmake_minimum_required(VERSION 3.16)
project(gr-ofdm-im LANGUAGES NONE)
enable_testing()

# The Python must import GNU Radio and Numba. That may not be the one on PATH.
set(needs "from gnuradio import gr; import numba, scipy, matplotlib, tqdm")
find_program(python_on_path python3)
set(candidates
    ${python_on_path} "$ENV{CONDA_PREFIX}/bin/python" /usr/bin/python3
    "${PROJECT_SOURCE_DIR}/.venv/bin/python")
if(PYTHON_EXECUTABLE)
    set(candidates "${PYTHON_EXECUTABLE}")
endif()
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" -c "${needs}" RESULT_VARIABLE failed ERROR_QUIET)
    if(NOT failed)
        set(PYTHON_EXECUTABLE "${candidate}" CACHE FILEPATH "The Python of GNU Radio")
        break()
    endif()
endforeach()
if(failed)
    message(FATAL_ERROR
        "None of ${candidates} can run: ${needs}\n"
        "Run: sudo apt install gnuradio python3-numba python3-scipy python3-matplotlib python3-tqdm\n"
        "Or run scripts/setup, or pass -DPYTHON_EXECUTABLE=...")
endif()
message(STATUS "Python: ${PYTHON_EXECUTABLE} (keep it: the installed command runs in it)")

if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND DEFINED ENV{CONDA_PREFIX})
    set(CMAKE_INSTALL_PREFIX "$ENV{CONDA_PREFIX}" CACHE PATH "Where to install" FORCE)
endif()

# Of the folders under the prefix, take one where this Python really looks.
if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND "${PYTHON_EXECUTABLE}" -c "if True:
            import os, site, sys
            folders = [*site.getsitepackages(), site.getusersitepackages()]
            under = [os.path.relpath(folder, sys.argv[1]) for folder in folders]
            usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
            print(next((folder for folder in under if folder.startswith('lib')), usual))"
            "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
message(STATUS "Module: ${GR_PYTHON_DIR} under ${CMAKE_INSTALL_PREFIX}")

set(package "${GR_PYTHON_DIR}/gnuradio/ofdm_im")
set(sources_only PATTERN __pycache__ EXCLUDE)
install(DIRECTORY python/ofdm_im/ DESTINATION "${package}" ${sources_only})
install(DIRECTORY grc examples DESTINATION "${package}" FILES_MATCHING REGEX "\\.(yml|grc)$"
    ${sources_only})
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)

set(modules "${GR_PYTHON_DIR}")
configure_file(cmake/launcher.in launcher @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/launcher" DESTINATION bin RENAME ofdm-im)
install(CODE "message(STATUS \"Check with: \${CMAKE_INSTALL_PREFIX}/bin/ofdm-im doctor\")")

add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake" VERBATIM)

# The tests run the source tree, through a link that gives it its installed name.
set(modules "${PROJECT_BINARY_DIR}/modules")
file(MAKE_DIRECTORY "${modules}/gnuradio")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/ofdm_im" "${modules}/gnuradio/ofdm_im" SYMBOLIC)
set(ofdm_im "${PYTHON_EXECUTABLE}" -m gnuradio.ofdm_im)
file(GLOB examples examples/*.grc)
add_test(NAME loopback COMMAND ${ofdm_im} loopback)
add_test(NAME loopback_paper_layout COMMAND ${ofdm_im} loopback --layout paper)
add_test(NAME examples_compile COMMAND ${ofdm_im} companion --compile examples ${examples})
set_tests_properties(loopback loopback_paper_layout examples_compile
    PROPERTIES TIMEOUT 300 ENVIRONMENT "PYTHONPATH=${modules}:$ENV{PYTHONPATH}")
