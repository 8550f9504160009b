! Prints a few numbers from each part of a calculation.  Usage: summary_fortran STORE [ENTRY]
program summary
  use, intrinsic :: iso_fortran_env, only: error_unit
  use qcvault
  implicit none

  character(*), parameter :: reals = "(a, 3es25.16e3)", whole = "(a, 1x, i0)"
  integer(qcv_int), parameter :: first = 1
  character(4096) :: path, entry
  type(qcv_store) :: store
  real(qcv_dp) :: energy

  if (command_argument_count() < 1 .or. command_argument_count() > 2) then
    write (error_unit, "(a)") "usage: summary_fortran STORE [ENTRY]"
    stop 2
  end if
  call get_command_argument(1, path)
  call get_command_argument(2, entry)
  call check(qcv_open(path, store, entry))
  call show_geometry()
  call show_eigenvectors()
  call show_ri()
  call show_coulomb()
  call show_grid()
  if (found(qcv_record(store, "Total Energy", energy))) print reals, "total energy:", energy
  call qcv_close(store)

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == QCV_OK) return
    write (error_unit, "(2a)") "error: ", qcv_error_message()
    stop 1
  end subroutine

  ! A store has only the parts that its sources had.
  logical function found(status)
    integer, intent(in) :: status
    if (status /= QCV_ERROR_NOT_FOUND) call check(status)
    found = status == QCV_OK
  end function

  subroutine show_geometry()
    integer(qcv_int), allocatable :: extents(:)
    real(qcv_dp), allocatable :: positions(:, :)
    if (.not. found(qcv_shape(store, "geometry/positions", extents))) return
    if (extents(2) == 0) return
    allocate (positions(3, extents(2)))
    call check(qcv_read(store, "geometry/positions", positions))
    print whole, "atoms:", extents(2)
    print reals, "last position:", positions(:, extents(2))
  end subroutine

  subroutine show_eigenvectors()
    integer(qcv_int) :: states, functions
    complex(qcv_dp), allocatable :: vectors(:, :)
    if (.not. found(qcv_size(store, "basis", functions))) return
    call check(qcv_size(store, "state", states))
    allocate (vectors(functions, states))
    if (found(qcv_eigenvectors(store, "orbitals", first, first, vectors))) &
      print reals, "first state, sum of squares:", sum(abs(vectors(:, 1))**2)
  end subroutine

  subroutine show_ri()
    integer(qcv_int), allocatable :: pairs(:, :)
    real(qcv_dp), allocatable :: blocks(:, :, :, :)
    integer(qcv_int) :: extents(4)
    real(qcv_dp) :: total
    integer :: pair
    if (.not. found(qcv_ri_pairs(store, "ri", pairs))) return
    total = 0
    do pair = 1, size(pairs, 2)
      call check(qcv_ri_shape(store, "ri", pairs(1, pair), pairs(2, pair), extents))
      allocate (blocks(extents(1), extents(2), extents(3), extents(4)))
      call check(qcv_ri_pair(store, "ri", pairs(1, pair), pairs(2, pair), blocks))
      total = total + sum(blocks**2)
      deallocate (blocks)
    end do
    print whole, "RI pairs:", size(pairs, 2)
    print reals, "RI sum of squares:", total
  end subroutine

  subroutine show_coulomb()
    integer(qcv_int) :: extents(2)
    complex(qcv_dp) :: corner(1, 1)
    if (.not. found(qcv_coulomb_shape(store, "bare", first, extents))) return
    call check(qcv_coulomb_tile(store, "bare", first, extents(1), first, corner))
    print reals, "Coulomb, lower left:", corner
  end subroutine

  subroutine show_grid()
    integer(qcv_int), allocatable :: extents(:)
    real(qcv_dp), allocatable :: plane(:, :, :)
    if (.not. found(qcv_shape(store, "grid/values", extents))) return
    allocate (plane(extents(1), extents(2), 1))
    call check(qcv_grid_slab(store, first, [first, first, extents(3) / 2 + 1], plane))
    print reals, "middle plane, sum of squares:", sum(plane**2)
  end subroutine

end program
