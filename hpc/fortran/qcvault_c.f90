! The C interface of qcvault.h, for the module qcvault. Programs use that one.
module qcvault_c
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: qcv_int = c_int64_t, qcv_dp = c_double

  integer, parameter :: QCV_OK = 0, QCV_ERROR_ARGUMENT = 1, QCV_ERROR_NOT_FOUND = 2, QCV_ERROR_RANGE = 3, &
    QCV_ERROR_BUFFER = 4, QCV_ERROR_TYPE = 5, QCV_ERROR_FILE = 6, QCV_ERROR_FORMAT = 7, &
    QCV_ERROR_VERSION = 8, QCV_ERROR_DAMAGED = 9, QCV_ERROR_MEMORY = 10
  integer(c_int), parameter :: QCV_BYTE = 1, QCV_INT64 = 2, QCV_REAL = 3, QCV_COMPLEX = 4
  integer, parameter :: QCV_MAX_RANK = 8

  type :: qcv_store
    type(c_ptr) :: handle = c_null_ptr
  end type

  interface
    type(c_ptr) function c_version() bind(c, name="qcv_version")
      import
    end function

    type(c_ptr) function c_error_message() bind(c, name="qcv_error_message")
      import
    end function

    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function

    subroutine c_close(store) bind(c, name="qcv_close")
      import
      type(c_ptr), value :: store
    end subroutine

    integer(c_int) function c_fortran_report(code, message) bind(c, name="qcv_fortran_report")
      import
      integer(c_int), value :: code
      character(kind=c_char), intent(in) :: message(*)
    end function

    integer(c_int) function c_open(path, entry, store) bind(c, name="qcv_open")
      import
      character(kind=c_char), intent(in) :: path(*), entry(*)
      type(c_ptr), intent(out) :: store
    end function

    integer(c_int) function c_set_cache_bytes(store, bytes) bind(c, name="qcv_set_cache_bytes")
      import
      type(c_ptr), value :: store
      integer(c_int64_t), value :: bytes
    end function

    integer(c_int) function c_entry_count(store, count) bind(c, name="qcv_entry_count")
      import
      type(c_ptr), value :: store
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_entry_name(store, number, text, capacity, length) &
        bind(c, name="qcv_entry_name")
      import
      type(c_ptr), value :: store, text
      integer(c_int64_t), value :: number, capacity
      integer(c_int64_t), intent(out) :: length
    end function

    integer(c_int) function c_member_count(store, path, count) bind(c, name="qcv_member_count")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_member(store, path, number, is_group, text, capacity, length) &
        bind(c, name="qcv_member")
      import
      type(c_ptr), value :: store, text
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), value :: number, capacity
      integer(c_int), intent(out) :: is_group
      integer(c_int64_t), intent(out) :: length
    end function

    integer(c_int) function c_size(store, dimension, size) bind(c, name="qcv_size")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: dimension(*)
      integer(c_int64_t), intent(out) :: size
    end function

    integer(c_int) function c_shape(store, path, type, rank, shape) bind(c, name="qcv_shape")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int), intent(out) :: type, rank
      integer(c_int64_t), intent(out) :: shape(*)
    end function

    integer(c_int) function c_read(store, path, type, values, capacity) bind(c, name="qcv_read")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int), value :: type
      integer(c_int64_t), value :: capacity
    end function

    integer(c_int) function c_read_slab(store, path, rank, start, count, type, values, capacity) &
        bind(c, name="qcv_read_slab")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int), value :: rank, type
      integer(c_int64_t), intent(in) :: start(*), count(*)
      integer(c_int64_t), value :: capacity
    end function

    integer(c_int) function c_attribute_numbers(store, path, name, values, capacity, count) &
        bind(c, name="qcv_attribute_numbers")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: path(*), name(*)
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_attribute_text(store, path, name, text, capacity, length) &
        bind(c, name="qcv_attribute_text")
      import
      type(c_ptr), value :: store, text
      character(kind=c_char), intent(in) :: path(*), name(*)
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(out) :: length
    end function

    integer(c_int) function c_kpoint_map(store, representatives, weights, capacity, count) &
        bind(c, name="qcv_kpoint_map")
      import
      type(c_ptr), value :: store, representatives, weights
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_eigenvectors(store, group, k, spin, type, values, capacity) &
        bind(c, name="qcv_eigenvectors")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: k, spin, capacity
      integer(c_int), value :: type
    end function

    integer(c_int) function c_ri_pairs(store, group, values, capacity, count) bind(c, name="qcv_ri_pairs")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_ri_shape(store, group, i, j, shape) bind(c, name="qcv_ri_shape")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: i, j
      integer(c_int64_t), intent(out) :: shape(*)
    end function

    integer(c_int) function c_ri_cells(store, group, i, j, values, capacity, count) &
        bind(c, name="qcv_ri_cells")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: i, j, capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_ri_pair(store, group, i, j, values, capacity) bind(c, name="qcv_ri_pair")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: i, j, capacity
    end function

    integer(c_int) function c_ri_block(store, group, i, j, cell, values, capacity) &
        bind(c, name="qcv_ri_block")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: group(*)
      integer(c_int64_t), value :: i, j, capacity
      integer(c_int64_t), intent(in) :: cell(*)
    end function

    integer(c_int) function c_coulomb_kpoints(store, values, capacity, count) &
        bind(c, name="qcv_coulomb_kpoints")
      import
      type(c_ptr), value :: store, values
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_coulomb_shape(store, kind, k, shape) bind(c, name="qcv_coulomb_shape")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: kind(*)
      integer(c_int64_t), value :: k
      integer(c_int64_t), intent(out) :: shape(*)
    end function

    integer(c_int) function c_coulomb_tile(store, kind, k, row, column, rows, columns, row_stride, &
        column_stride, values, capacity) bind(c, name="qcv_coulomb_tile")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: kind(*)
      integer(c_int64_t), value :: k, row, column, rows, columns, row_stride, column_stride, capacity
    end function

    integer(c_int) function c_grid_slab(store, field, start, count, values, capacity) &
        bind(c, name="qcv_grid_slab")
      import
      type(c_ptr), value :: store, values
      integer(c_int64_t), value :: field, capacity
      integer(c_int64_t), intent(in) :: start(*), count(*)
    end function

    integer(c_int) function c_frame_slab(store, frame, field, start, count, values, capacity) &
        bind(c, name="qcv_frame_slab")
      import
      type(c_ptr), value :: store, values
      integer(c_int64_t), value :: frame, field, capacity
      integer(c_int64_t), intent(in) :: start(*), count(*)
    end function

    integer(c_int) function c_frame_positions(store, frame, positions, capacity, count) &
        bind(c, name="qcv_frame_positions")
      import
      type(c_ptr), value :: store, positions
      integer(c_int64_t), value :: frame, capacity
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function c_record_info(store, label, occurrence, type, length) &
        bind(c, name="qcv_record_info")
      import
      type(c_ptr), value :: store
      character(kind=c_char), intent(in) :: label(*)
      integer(c_int64_t), value :: occurrence
      integer(c_int), intent(out) :: type
      integer(c_int64_t), intent(out) :: length
    end function

    integer(c_int) function c_record_numbers(store, label, occurrence, type, values, capacity) &
        bind(c, name="qcv_record_numbers")
      import
      type(c_ptr), value :: store, values
      character(kind=c_char), intent(in) :: label(*)
      integer(c_int64_t), value :: occurrence, capacity
      integer(c_int), value :: type
    end function

    integer(c_int) function c_record_text(store, label, occurrence, text, capacity, length) &
        bind(c, name="qcv_record_text")
      import
      type(c_ptr), value :: store, text
      character(kind=c_char), intent(in) :: label(*)
      integer(c_int64_t), value :: occurrence, capacity
      integer(c_int64_t), intent(out) :: length
    end function
  end interface

contains

  pure function c_string(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: c_string
    c_string = trim(text) // c_null_char
  end function

  integer function allocation_status(stat) result(status)
    integer, intent(in) :: stat
    status = QCV_OK
    if (stat /= 0) status = c_fortran_report(QCV_ERROR_MEMORY, c_string("there is not enough memory"))
  end function

  ! Leaves `text` unallocated if memory runs out.
  integer function copy_text(characters, text) result(status)
    character(kind=c_char), intent(in) :: characters(:)
    character(:), allocatable, intent(out) :: text
    integer :: i
    allocate (character(size(characters)) :: text, stat=status)
    status = allocation_status(status)
    if (status /= QCV_OK) return
    do i = 1, size(characters)
      text(i:i) = characters(i)
    end do
  end function

  function fortran_string(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: characters(:)
    call c_f_pointer(address, characters, [c_strlen(address)])
    if (copy_text(characters, text) /= QCV_OK) text = ""
  end function

  ! A buffer that is large enough but of another shape would get its elements in the wrong places.
  integer function check_shape(actual, wanted, what) result(status)
    integer(qcv_int), intent(in) :: actual(:), wanted(:)
    character(*), intent(in) :: what
    status = QCV_OK
    if (size(actual) == size(wanted)) then
      if (all(actual == wanted)) return
    end if
    status = c_fortran_report(QCV_ERROR_BUFFER, c_string("the buffer has the shape " // &
      trim(shape_text(actual)) // ", but " // trim(what) // " needs " // shape_text(wanted)))
  end function

  ! Without an internal write, which would be recursive I/O if the caller is inside a print statement.
  pure function shape_text(extents) result(text)
    integer(qcv_int), intent(in) :: extents(:)
    character(21 * QCV_MAX_RANK + 1) :: text
    integer(qcv_int) :: rest
    integer :: axis
    text = ")"
    do axis = size(extents), 1, -1
      rest = extents(axis)
      do
        text = achar(iachar("0") + mod(rest, 10_qcv_int)) // trim(text)
        rest = rest / 10
        if (rest == 0) exit
      end do
      text = merge("(", ",", axis == 1) // trim(text)
    end do
  end function

end module
