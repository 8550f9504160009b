! Reads qcvault's HDF5 stores from Fortran 2003. docs/reference/c-api.md describes every procedure.
!
! Functions return QCV_OK or an error code. Everything counts from 1. The axes of an array are those of
! the store in reverse, except for Coulomb tiles. Lists, records and text are allocated for the caller.
!
! The inner functions `fill` exist because c_loc takes no array of assumed shape.
module qcvault
  use qcvault_c
  use qcvault_arrays
  implicit none
  private

  public :: qcv_int, qcv_dp, qcv_store
  public :: QCV_OK, QCV_ERROR_ARGUMENT, QCV_ERROR_NOT_FOUND, QCV_ERROR_RANGE, QCV_ERROR_BUFFER, QCV_ERROR_TYPE
  public :: QCV_ERROR_FILE, QCV_ERROR_FORMAT, QCV_ERROR_VERSION, QCV_ERROR_DAMAGED, QCV_ERROR_MEMORY
  public :: QCV_BYTE, QCV_INT64, QCV_REAL, QCV_COMPLEX
  public :: qcv_version, qcv_error_message, qcv_open, qcv_close, qcv_set_cache_bytes
  public :: qcv_entry_count, qcv_entry_name, qcv_size, qcv_shape, qcv_read, qcv_attribute, qcv_eigenvectors
  public :: qcv_ri_pairs, qcv_ri_shape, qcv_ri_cells, qcv_ri_pair, qcv_ri_block
  public :: qcv_coulomb_kpoints, qcv_coulomb_shape, qcv_coulomb_tile
  public :: qcv_member_count, qcv_member, qcv_kpoint_map
  public :: qcv_grid_slab, qcv_frame_slab, qcv_frame_positions, qcv_record_info, qcv_record

  interface qcv_attribute
    module procedure attribute_number, attribute_numbers, attribute_text
  end interface

  ! values(basis, state)
  interface qcv_eigenvectors
    module procedure eigenvectors_reals, eigenvectors_complexes
  end interface

  interface qcv_record
    module procedure record_integer, record_integers, record_real, record_reals, record_text
  end interface

contains

  function qcv_version() result(text)
    character(:), allocatable :: text
    text = fortran_string(c_version())
  end function

  function qcv_error_message() result(text)
    character(:), allocatable :: text
    text = fortran_string(c_error_message())
  end function

  integer function qcv_open(path, store, entry) result(status)
    character(*), intent(in) :: path
    type(qcv_store), intent(out) :: store
    character(*), intent(in), optional :: entry
    if (present(entry)) then
      status = c_open(c_string(path), c_string(entry), store%handle)
    else
      status = c_open(c_string(path), c_string(""), store%handle)
    end if
  end function

  subroutine qcv_close(store)
    type(qcv_store), intent(inout) :: store
    call c_close(store%handle)
    store%handle = c_null_ptr
  end subroutine

  integer function qcv_set_cache_bytes(store, bytes) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(in) :: bytes
    status = c_set_cache_bytes(store%handle, bytes)
  end function

  integer function qcv_entry_count(store, count) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(out) :: count
    status = c_entry_count(store%handle, count)
  end function

  integer function qcv_entry_name(store, number, name) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(in) :: number
    character(:), allocatable, intent(out) :: name
    character(kind=c_char), allocatable, target :: characters(:)
    integer(qcv_int) :: length
    status = c_entry_name(store%handle, number, c_null_ptr, 0_qcv_int, length)
    if (status /= QCV_OK) return
    allocate (characters(length + 1), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK) return
    status = c_entry_name(store%handle, number, c_loc(characters), &
      size(characters, kind=qcv_int), length)
    if (status == QCV_OK) status = copy_text(characters(:length), name)
  end function

  integer function qcv_member_count(store, path, count) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(out) :: count
    status = c_member_count(store%handle, c_string(path), count)
  end function

  integer function qcv_member(store, path, number, name, is_group) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path
    integer(qcv_int), intent(in) :: number
    character(:), allocatable, intent(out) :: name
    logical, intent(out), optional :: is_group
    character(kind=c_char), allocatable, target :: characters(:)
    integer(qcv_int) :: length
    integer(c_int) :: c_is_group
    status = c_member(store%handle, c_string(path), number, c_is_group, c_null_ptr, 0_qcv_int, length)
    if (status /= QCV_OK) return
    if (present(is_group)) is_group = c_is_group /= 0
    allocate (characters(length + 1), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK) return
    status = c_member(store%handle, c_string(path), number, c_is_group, c_loc(characters), length + 1, length)
    if (status == QCV_OK) status = copy_text(characters(:length), name)
  end function

  integer function qcv_size(store, dimension, length) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: dimension
    integer(qcv_int), intent(out) :: length
    status = c_size(store%handle, c_string(dimension), length)
  end function

  integer function attribute_number(store, path, name, value) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path, name
    real(qcv_dp), intent(out), target :: value
    integer(qcv_int) :: count
    status = c_attribute_numbers(store%handle, c_string(path), c_string(name), c_loc(value), 1_qcv_int, count)
  end function

  integer function attribute_numbers(store, path, name, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path, name
    real(qcv_dp), allocatable, intent(out), target :: values(:)
    integer(qcv_int) :: count
    status = c_attribute_numbers(store%handle, c_string(path), c_string(name), c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (values(count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_attribute_numbers(store%handle, c_string(path), c_string(name), c_loc(values), &
      size(values, 1, qcv_int), count)
  end function

  integer function attribute_text(store, path, name, text) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: path, name
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), allocatable, target :: characters(:)
    integer(qcv_int) :: length
    status = c_attribute_text(store%handle, c_string(path), c_string(name), c_null_ptr, 0_qcv_int, length)
    if (status /= QCV_OK) return
    allocate (characters(length + 1), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK) return
    status = c_attribute_text(store%handle, c_string(path), c_string(name), c_loc(characters), &
      size(characters, kind=qcv_int), length)
    if (status == QCV_OK) status = copy_text(characters(:length), text)
  end function

  integer function qcv_kpoint_map(store, representatives, weights) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), allocatable, intent(out), target :: representatives(:)
    real(qcv_dp), allocatable, intent(out), target :: weights(:)
    integer(qcv_int) :: count
    status = c_kpoint_map(store%handle, c_null_ptr, c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (representatives(count), weights(count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_kpoint_map(store%handle, c_loc(representatives), c_loc(weights), size(weights, kind=qcv_int), &
      count)
  end function

  integer function eigenvectors_into(store, group, k, spin, type, values, extents) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: k, spin, extents(2)
    integer(c_int), intent(in) :: type
    type(c_ptr), intent(in) :: values
    integer(qcv_int), allocatable :: stored(:)
    status = qcv_shape(store, trim(group) // "/coefficients", stored)
    if (status == QCV_OK) status = check_shape(extents, stored(:min(2, size(stored))), "(basis, state)")
    if (status /= QCV_OK) return
    status = c_eigenvectors(store%handle, c_string(group), k, spin, type, values, product(extents))
  end function

  integer function eigenvectors_reals(store, group, k, spin, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: k, spin
    real(qcv_dp), intent(out) :: values(:, :)
    status = fill(values)
  contains
    integer function fill(flat)
      real(qcv_dp), intent(inout), target :: flat(*)
      fill = eigenvectors_into(store, group, k, spin, QCV_REAL, c_loc(flat), shape(values, qcv_int))
    end function
  end function

  integer function eigenvectors_complexes(store, group, k, spin, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: k, spin
    complex(qcv_dp), intent(out) :: values(:, :)
    status = fill(values)
  contains
    integer function fill(flat)
      complex(qcv_dp), intent(inout), target :: flat(*)
      fill = eigenvectors_into(store, group, k, spin, QCV_COMPLEX, c_loc(flat), shape(values, qcv_int))
    end function
  end function

  ! pairs(2, pair)
  integer function qcv_ri_pairs(store, group, pairs) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), allocatable, intent(out), target :: pairs(:, :)
    integer(qcv_int) :: count
    status = c_ri_pairs(store%handle, c_string(group), c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (pairs(2, count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_ri_pairs(store%handle, c_string(group), c_loc(pairs), size(pairs, kind=qcv_int), count)
  end function

  ! The numbers of auxiliary functions of i, orbitals of j, orbitals of i, and cells.
  integer function qcv_ri_shape(store, group, i, j, extents) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: i, j
    integer(qcv_int), intent(out) :: extents(4)
    status = c_ri_shape(store%handle, c_string(group), i, j, extents)
    if (status == QCV_OK) extents = extents(4:1:-1)
  end function

  ! cells(3, cell)
  integer function qcv_ri_cells(store, group, i, j, cells) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: i, j
    integer(qcv_int), allocatable, intent(out), target :: cells(:, :)
    integer(qcv_int) :: count
    status = c_ri_cells(store%handle, c_string(group), i, j, c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (cells(3, count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_ri_cells(store%handle, c_string(group), i, j, c_loc(cells), size(cells, kind=qcv_int), count)
  end function

  ! values(auxiliary function of i, orbital of j, orbital of i, cell)
  integer function qcv_ri_pair(store, group, i, j, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: i, j
    real(qcv_dp), intent(out) :: values(:, :, :, :)
    integer(qcv_int) :: stored(4)
    status = qcv_ri_shape(store, group, i, j, stored)
    if (status == QCV_OK) status = check_shape(shape(values, qcv_int), stored, "the pair")
    if (status == QCV_OK) status = fill(values)
  contains
    integer function fill(flat)
      real(qcv_dp), intent(inout), target :: flat(*)
      fill = c_ri_pair(store%handle, c_string(group), i, j, c_loc(flat), size(values, kind=qcv_int))
    end function
  end function

  ! values(auxiliary function of i, orbital of j, orbital of i)
  integer function qcv_ri_block(store, group, i, j, cell, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: group
    integer(qcv_int), intent(in) :: i, j, cell(3)
    real(qcv_dp), intent(out) :: values(:, :, :)
    integer(qcv_int) :: stored(4)
    status = qcv_ri_shape(store, group, i, j, stored)
    if (status == QCV_OK) status = check_shape(shape(values, qcv_int), stored(:3), "the block")
    if (status == QCV_OK) status = fill(values)
  contains
    integer function fill(flat)
      real(qcv_dp), intent(inout), target :: flat(*)
      fill = c_ri_block(store%handle, c_string(group), i, j, cell, c_loc(flat), size(values, kind=qcv_int))
    end function
  end function

  integer function qcv_coulomb_kpoints(store, kpoints) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), allocatable, intent(out), target :: kpoints(:)
    integer(qcv_int) :: count
    status = c_coulomb_kpoints(store%handle, c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (kpoints(count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_coulomb_kpoints(store%handle, c_loc(kpoints), size(kpoints, kind=qcv_int), count)
  end function

  ! The numbers of rows and of columns.
  integer function qcv_coulomb_shape(store, kind, k, extents) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: kind
    integer(qcv_int), intent(in) :: k
    integer(qcv_int), intent(out) :: extents(2)
    status = c_coulomb_shape(store%handle, c_string(kind), k, extents)
  end function

  ! values(r, c) is the element (row + r - 1, column + c - 1): the matrix itself, not its transpose.
  integer function qcv_coulomb_tile(store, kind, k, row, column, values) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: kind
    integer(qcv_int), intent(in) :: k, row, column
    complex(qcv_dp), intent(out) :: values(:, :)
    integer(qcv_int) :: extents(2)
    extents = shape(values, qcv_int)
    status = fill(values)
  contains
    integer function fill(flat)
      complex(qcv_dp), intent(inout), target :: flat(*)
      fill = c_coulomb_tile(store%handle, c_string(kind), k, row - 1, column - 1, extents(1), extents(2), &
        1_qcv_int, extents(1), c_loc(flat), product(extents))
    end function
  end function

  ! values(z, y, x), and `start` in that order too.
  integer function qcv_grid_slab(store, field, start, values) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(in) :: field, start(3)
    real(qcv_dp), intent(out) :: values(:, :, :)
    integer(qcv_int) :: extents(3)
    extents = shape(values, qcv_int)
    status = fill(values)
  contains
    integer function fill(flat)
      real(qcv_dp), intent(inout), target :: flat(*)
      fill = c_grid_slab(store%handle, field, start(3:1:-1) - 1, extents(3:1:-1), &
        c_loc(flat), product(extents))
    end function
  end function

  ! The same, but `field` counts within the frame.
  integer function qcv_frame_slab(store, frame, field, start, values) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(in) :: frame, field, start(3)
    real(qcv_dp), intent(out) :: values(:, :, :)
    status = fill(values, shape(values, qcv_int))
  contains
    integer function fill(flat, extents)
      real(qcv_dp), intent(inout), target :: flat(*)
      integer(qcv_int), intent(in) :: extents(3)
      fill = c_frame_slab(store%handle, frame, field, start(3:1:-1) - 1, extents(3:1:-1), c_loc(flat), &
        product(extents))
    end function
  end function

  ! positions(xyz, atom)
  integer function qcv_frame_positions(store, frame, positions) result(status)
    type(qcv_store), intent(in) :: store
    integer(qcv_int), intent(in) :: frame
    real(qcv_dp), allocatable, intent(out), target :: positions(:, :)
    integer(qcv_int) :: count
    status = c_frame_positions(store%handle, frame, c_null_ptr, 0_qcv_int, count)
    if (status /= QCV_OK) return
    allocate (positions(3, count), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. count == 0) return
    status = c_frame_positions(store%handle, frame, c_loc(positions), size(positions, kind=qcv_int), count)
  end function

  pure integer(qcv_int) function or_last(occurrence)
    integer(qcv_int), intent(in), optional :: occurrence
    or_last = 0
    if (present(occurrence)) or_last = occurrence
  end function

  integer function qcv_record_info(store, label, type, length, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    integer, intent(out) :: type
    integer(qcv_int), intent(out) :: length
    integer(qcv_int), intent(in), optional :: occurrence
    integer(c_int) :: c_type
    status = c_record_info(store%handle, c_string(label), or_last(occurrence), c_type, length)
    if (status == QCV_OK) type = c_type
  end function

  integer function record_integer(store, label, value, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    integer(qcv_int), intent(out), target :: value
    integer(qcv_int), intent(in), optional :: occurrence
    status = c_record_numbers(store%handle, c_string(label), or_last(occurrence), QCV_INT64, &
      c_loc(value), 1_qcv_int)
  end function

  integer function record_integers(store, label, values, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    integer(qcv_int), allocatable, intent(out), target :: values(:)
    integer(qcv_int), intent(in), optional :: occurrence
    integer(qcv_int) :: length
    integer :: type
    status = qcv_record_info(store, label, type, length, occurrence)
    if (status /= QCV_OK) return
    allocate (values(length), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. length == 0) return
    status = c_record_numbers(store%handle, c_string(label), or_last(occurrence), QCV_INT64, &
      c_loc(values), length)
  end function

  integer function record_real(store, label, value, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    real(qcv_dp), intent(out), target :: value
    integer(qcv_int), intent(in), optional :: occurrence
    status = c_record_numbers(store%handle, c_string(label), or_last(occurrence), QCV_REAL, &
      c_loc(value), 1_qcv_int)
  end function

  integer function record_reals(store, label, values, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    real(qcv_dp), allocatable, intent(out), target :: values(:)
    integer(qcv_int), intent(in), optional :: occurrence
    integer(qcv_int) :: length
    integer :: type
    status = qcv_record_info(store, label, type, length, occurrence)
    if (status /= QCV_OK) return
    allocate (values(length), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK .or. length == 0) return
    status = c_record_numbers(store%handle, c_string(label), or_last(occurrence), QCV_REAL, &
      c_loc(values), length)
  end function

  integer function record_text(store, label, text, occurrence) result(status)
    type(qcv_store), intent(in) :: store
    character(*), intent(in) :: label
    character(:), allocatable, intent(out) :: text
    integer(qcv_int), intent(in), optional :: occurrence
    character(kind=c_char), allocatable, target :: characters(:)
    integer(qcv_int) :: length
    status = c_record_text(store%handle, c_string(label), or_last(occurrence), c_null_ptr, &
      0_qcv_int, length)
    if (status /= QCV_OK) return
    allocate (characters(length + 1), stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK) return
    status = c_record_text(store%handle, c_string(label), or_last(occurrence), c_loc(characters), &
      size(characters, kind=qcv_int), length)
    if (status == QCV_OK) status = copy_text(characters(:length), text)
  end function

end module
