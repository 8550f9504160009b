# Gives qcvault::qcvault and, as the component `fortran`, qcvault::fortran.
include("${CMAKE_CURRENT_LIST_DIR}/qcvault-targets.cmake")

foreach(_qcvault_component IN LISTS qcvault_FIND_COMPONENTS)
  if(TARGET qcvault::${_qcvault_component})
    set(qcvault_${_qcvault_component}_FOUND TRUE)
  elseif(qcvault_FIND_REQUIRED_${_qcvault_component})
    set(qcvault_FOUND FALSE)
    set(qcvault_NOT_FOUND_MESSAGE "This installation has no component '${_qcvault_component}'")
  endif()
endforeach()
