#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>

// Reaches JavaScript as an Error with `errno` and `log`.
struct Failure : std::runtime_error {
  Failure(const std::string &what, int number, std::string log = {})
      : std::runtime_error(number ? what + ": " + std::generic_category().message(number) : what),
        number(number),
        log(std::move(log)) {}

  int number;
  std::string log;
};
