// As many_files.c, in a program that has no libc.
//
//	many_files FOLDER COUNT
package main

import (
	"fmt"
	"log"
	"os"
	"strconv"
)

func main() {
	count, err := strconv.Atoi(os.Args[2])
	for n := 0; n < count && err == nil; n++ {
		_, err = os.ReadFile(fmt.Sprintf("%s/%d/%d", os.Args[1], n/100, n))
	}
	if err != nil {
		log.Fatal(err)
	}
}
