! Calls every procedure of the module, and prints "name | shape | values" for each result.
! Usage: dump STORE, whose entries are the examples and the trajectory run.cube.
program dump
  use qcvault
  implicit none

  integer(qcv_int), parameter :: one = 1, two = 2, three = 3
  character(4096) :: path
  type(qcv_store) :: store
  character(:), allocatable :: text
  integer(qcv_int), allocatable :: n(:), integers(:), table(:, :)
  integer(qcv_int) :: number, extents(4)
  integer :: type
  logical :: is_group
  real(qcv_dp) :: scalar
  real(qcv_dp), allocatable :: r1(:), r2(:, :), r3(:, :, :), r4(:, :, :, :)
  complex(qcv_dp), allocatable :: c2(:, :), c4(:, :, :, :)

  call get_command_argument(1, path)
  print "(2a)", "version||", qcv_version()
  call check(qcv_open(path, store))
  call check(qcv_entry_count(store, number))
  call check(qcv_entry_name(store, number, text))
  print "(2a)", "last entry||", text
  call qcv_close(store)
  call expect(qcv_size(store, "atom", number), QCV_ERROR_ARGUMENT, "closed")
  call qcv_close(store)
  call librpa()
  call checkpoint()
  call cube()
  call trajectory()

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == QCV_OK) return
    print *, qcv_error_message()
    stop 1
  end subroutine

  subroutine expect(status, wanted, name)
    integer, intent(in) :: status, wanted
    character(*), intent(in) :: name
    if (status /= wanted) stop 2
    print "(3a)", name, "||", qcv_error_message()
  end subroutine

  subroutine show(name, lengths, reals, complexes, integers)
    character(*), intent(in) :: name
    integer, intent(in) :: lengths(:)
    real(qcv_dp), intent(in), optional :: reals(:)
    complex(qcv_dp), intent(in), optional :: complexes(:)
    integer(qcv_int), intent(in), optional :: integers(:)
    write (*, "(2a, 8(1x, i0))", advance="no") name, "|", lengths
    if (present(reals)) print "(a, 999999es25.16e3)", "|", reals
    if (present(complexes)) print "(a, 999999es25.16e3)", "|", complexes
    if (present(integers)) print "(a, 999999(1x, i0))", "|", integers
  end subroutine

  subroutine librpa()
    call check(qcv_open(path, store, "water_librpa"))
    call check(qcv_set_cache_bytes(store, 4000_qcv_int))
    call check(qcv_attribute(store, "orbitals", "fermi_energy", scalar))
    call show("fermi", [1], [scalar])
    call check(qcv_attribute(store, "orbitals/energies", "units", text))
    print "(2a)", "units||", text

    call check(qcv_shape(store, "orbitals/coefficients", n, type))
    if (type /= QCV_COMPLEX) stop 3
    allocate (c4(n(1), n(2), n(3), n(4)), c2(n(1), n(2)), r3(n(2), n(3), n(4)), r1(n(2) - 1))
    call check(qcv_read(store, "orbitals/coefficients", c4))
    call show("coefficients", shape(c4), complexes=[c4])
    call check(qcv_eigenvectors(store, "orbitals", n(4), n(3), c2))
    call show("eigenvectors", shape(c2), complexes=[c2])
    call expect(qcv_eigenvectors(store, "orbitals", one, one, c2(:, 2:)), QCV_ERROR_BUFFER, "fewer states")
    call check(qcv_read(store, "orbitals/energies", r3))
    call show("energies", shape(r3), [r3])
    call check(qcv_read(store, "orbitals/energies", r1, [two, one, n(4)]))
    call show("energy slab", shape(r1), r1)
    call expect(qcv_read(store, "orbitals/energies", r1, [one]), QCV_ERROR_ARGUMENT, "short start")
    call expect(qcv_read(store, "geometry/positions", r3(:2, :1, 1)), QCV_ERROR_BUFFER, "wrong shape")
    deallocate (c2, r3)

    call check(qcv_ri_pairs(store, "ri", table))
    call show("pairs", shape(table), integers=[table])
    call check(qcv_ri_cells(store, "ri", one, two, table))
    call show("cells", shape(table), integers=[table])
    table = 99
    call check(qcv_read(store, "ri/1_2/cells", table))
    call check(qcv_ri_shape(store, "ri", one, two, extents))
    allocate (r4(extents(1), extents(2), extents(3), extents(4)), r3(extents(1), extents(2), extents(3)))
    call check(qcv_ri_pair(store, "ri", one, two, r4))
    call show("pair", shape(r4), [r4])
    call check(qcv_ri_block(store, "ri", one, two, table(:, extents(4)), r3))
    call show("block", shape(r3), [r3])
    call expect(qcv_ri_block(store, "ri", two, one, table(:, 1), r3), QCV_ERROR_BUFFER, "other pair")
    deallocate (r3)

    call check(qcv_kpoint_map(store, integers, r1))
    call show("representatives", shape(integers), integers=integers)
    call show("weights", shape(r1), r1)
    call check(qcv_member_count(store, "ri", number))
    call check(qcv_member(store, "ri", number, text, is_group))
    if (.not. is_group) stop 5
    print "(2a)", "last pair||", text
    call check(qcv_member(store, "ri/1_1", one, text, is_group))
    if (is_group .or. text /= "cells") stop 6

    call check(qcv_coulomb_kpoints(store, integers))
    call show("kpoints", shape(integers), integers=integers)
    number = integers(size(integers))
    call check(qcv_coulomb_shape(store, "bare", number, extents(:2)))
    allocate (c2(extents(1), extents(2)))
    c2 = 0
    call check(qcv_coulomb_tile(store, "bare", number, three, two, c2(3:, 2:6)))
    call show("tile", shape(c2), complexes=[c2])
    call expect(qcv_coulomb_tile(store, "bare", number, two, one, c2), QCV_ERROR_RANGE, "outside")
    call qcv_close(store)
  end subroutine

  subroutine checkpoint()
    call check(qcv_open(path, store, entry="water.fchk   "))
    call check(qcv_size(store, "basis", extents(1)))
    call check(qcv_size(store, "state", extents(2)))
    allocate (r2(extents(1), extents(2)))
    call check(qcv_eigenvectors(store, "orbitals", one, one, r2))
    call show("real eigenvectors", shape(r2), [r2])
    call check(qcv_record(store, "Total Energy", scalar))
    call show("Total Energy", [1], [scalar])
    call check(qcv_record(store, "Number of electrons", number, occurrence=one))
    call show("Number of electrons", [1], integers=[number])
    call check(qcv_record(store, "Shell types", integers))
    call show("Shell types", shape(integers), integers=integers)
    call check(qcv_record(store, "Alpha MO coefficients", r1))
    call show("Alpha MO coefficients", shape(r1), r1)
    call check(qcv_record_info(store, "Alpha MO coefficients", type, number))
    if (type /= QCV_REAL .or. number /= size(r1)) stop 4
    call check(qcv_record(store, "Note", text))
    print "(2a)", "Note||", text
    call expect(qcv_record(store, "Shell types", number), QCV_ERROR_BUFFER, "no scalar")
    call expect(qcv_record(store, "Charge", number, two), QCV_ERROR_RANGE, "second charge")
    call qcv_close(store)
  end subroutine

  subroutine cube()
    call check(qcv_open(path, store, "water_orbitals.cube"))
    call check(qcv_attribute(store, "grid", "counts", r1))
    call show("counts", shape(r1), r1)
    allocate (r3(6, 5, 4))
    call check(qcv_grid_slab(store, two, [three, two, one], r3))
    call show("slab", shape(r3), [r3])
    call qcv_close(store)
  end subroutine

  subroutine trajectory()
    call check(qcv_open(path, store, "run.cube"))
    call check(qcv_size(store, "frame", number))
    call check(qcv_frame_positions(store, number, r2))
    call show("last positions", shape(r2), [r2])
    call check(qcv_frame_slab(store, number, two, [three, two, one], r3(:2, :3, :)))
    call show("frame slab", [2, 3, 4], [r3(:2, :3, :)])
    call qcv_close(store)
  end subroutine

end program
